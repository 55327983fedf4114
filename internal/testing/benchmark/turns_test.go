package main

import "testing"

func TestRunsTakeTurnsUntilEachHasEnded(t *testing.T) {
	var order string
	steps := func(name string, count int) func(func()) {
		return func(pass func()) {
			for range count {
				order += name
				pass()
			}
		}
	}
	alternate([]func(func()){steps("a", 2), steps("b", 4)})
	if order != "ababbb" {
		t.Errorf("the steps ran as %s", order)
	}
}
