package heap

import (
	"bytes"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// ShedProgram takes the program's own file out of the resident set, from where
// the pages that are still used come back at once.
//
// Starting up runs a little of every package, and the kernel maps 64 KB around
// each place. That leaves megabytes resident that are never used again.
func ShedProgram() {
	mappings, err := os.ReadFile("/proc/self/smaps")
	program, linkErr := os.Readlink("/proc/self/exe")
	if err != nil || linkErr != nil {
		return
	}
	for _, m := range pristineMappings(mappings, program) {
		// Only advice: if it fails, the pages stay.
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, m.start, m.end-m.start, unix.MADV_DONTNEED)
	}
}

type mapping struct{ start, end uintptr }

// pristineMappings returns the read-only mappings of a file that have no page
// of their own. Dropping one that a loader or a debugger has patched would undo that.
func pristineMappings(smaps []byte, path string) (found []mapping) {
	var candidate *mapping
	for line := range bytes.Lines(smaps) {
		switch fields := bytes.Fields(line); {
		case len(fields) < 2:
		case !bytes.HasSuffix(fields[0], []byte(":")):
			candidate = nil
			if bytes.HasSuffix(line, []byte(" "+path+"\n")) && !bytes.Contains(fields[1], []byte("w")) {
				var m mapping
				if _, err := fmt.Sscanf(string(fields[0]), "%x-%x", &m.start, &m.end); err == nil {
					candidate = &m
				}
			}
		case candidate != nil && string(fields[0]) == "Anonymous:" && string(fields[1]) == "0":
			found = append(found, *candidate)
		}
	}
	return found
}
