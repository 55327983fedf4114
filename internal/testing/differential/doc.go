// Package differential holds the tests that compare Picket with real Redis.
//
// A seed gives a sequence of steps. The sequence is played on two sides, one
// around a Picket master and one around a Redis master, and all that clients can
// see must match: replies, messages, keyspace events and the data left behind.
//
//	go test ./internal/testing/differential -run TestSequences -sequences 5000 -seed 1000
//
// Nothing is retried. What Redis leaves open is either kept out of a sequence
// (guards_test.go) or masked in its replies (masks_test.go).
package differential
