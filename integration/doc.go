// Package integration tests Picket as real processes, with real clients and
// beside real Redis. It holds only tests; harness_test.go is their toolkit.
package integration
