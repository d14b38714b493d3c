package lpm

func eachKernel(f func(name string)) { f("portable") }
