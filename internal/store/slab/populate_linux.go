package slab

import "golang.org/x/sys/unix"

// populate makes memory resident in one call, at half the cost of a fault for
// each page. A kernel before 5.14 refuses, and leaves it to the faults.
func populate(memory []byte) { _ = unix.Madvise(memory, unix.MADV_POPULATE_WRITE) }
