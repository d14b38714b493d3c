package lpm

// eachKernel runs f with each kernel that this processor has.
func eachKernel(f func(name string)) {
	if useAssembly {
		defer func() { useAssembly = true }()
		f("assembly")
		useAssembly = false
	}
	f("portable")
}
