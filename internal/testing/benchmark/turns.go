package main

import (
	"iter"
	"slices"
)

// alternate does all the runs, one at a time. A run that calls pass waits
// until each of the others has had a turn.
//
// A shared machine changes speed from one second to the next, so turns that are
// shorter than that keep the change out of a ratio.
func alternate(runs []func(pass func())) {
	var turns []func() (struct{}, bool)
	for _, run := range runs {
		// Each is taken to its end, so none needs to be stopped.
		turn, _ := iter.Pull(func(yield func(struct{}) bool) { run(func() { yield(struct{}{}) }) })
		turns = append(turns, turn)
	}
	for len(turns) > 0 {
		turns = slices.DeleteFunc(turns, func(turn func() (struct{}, bool)) bool {
			_, unfinished := turn()
			return !unfinished
		})
	}
}
