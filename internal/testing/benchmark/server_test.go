package main

import "testing"

func TestMemoryLeavesOutWhatFilesBack(t *testing.T) {
	const status = "VmRSS:\t   12000 kB\nRssAnon:\t    3000 kB\nRssFile:\t    8928 kB\nRssShmem:\t      72 kB\n"
	if got, err := unbackedBytes(status); err != nil || got != 3*megabyte {
		t.Errorf("got %v bytes, %v", got, err)
	}
	if _, err := unbackedBytes("VmRSS:\t   12000 kB\n"); err == nil {
		t.Error("a status without the parts of the resident set gave a figure")
	}
}
