package dpdk

/*
#include <dlfcn.h>
static int has_libarchive(void) { return dlsym(RTLD_DEFAULT, "archive_read_new") != 0; }
*/
import "C"

// ReadsCompressedFirmware reports whether the library was linked with libarchive, which none of its headers tells.
func ReadsCompressedFirmware() bool { return C.has_libarchive() != 0 }
