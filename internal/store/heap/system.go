package heap

import (
	"fmt"
	"os"
	"sync"
)

// ProcessResident returns the process's resident set size, if the system tells.
func ProcessResident() (int64, bool) {
	var total, resident int64
	if !scanFile("/proc/self/statm", "%d %d", &total, &resident) {
		return 0, false
	}
	return resident * int64(os.Getpagesize()), true
}

// SystemTotal returns the size of the machine's memory, or zero if it does not
// tell. Like Redis it asks once: each INFO shows it, and sentinels send many.
func SystemTotal() int64 { return systemTotal() }

var systemTotal = sync.OnceValue(func() int64 {
	var kilobytes int64
	scanFile("/proc/meminfo", "MemTotal: %d", &kilobytes)
	return kilobytes << 10
})

func scanFile(path, format string, numbers ...any) bool {
	text, err := os.ReadFile(path)
	if err == nil {
		_, err = fmt.Sscanf(string(text), format, numbers...)
	}
	return err == nil
}
