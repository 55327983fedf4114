// Package sim tests whole groups: the real server and the real sentinel, in one
// process, on a simulated clock, network and disks. It has only tests.
//
// The clock is testing/synctest's. It stands still while a goroutine waits for a
// mutex, so nothing here may let time pass for one that holds a mutex.
package sim
