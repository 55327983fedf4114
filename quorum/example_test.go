package quorum_test

import (
	"fmt"
	"slices"

	"github.com/picket-ha/picket/quorum"
)

// Five sentinels elect the leader of a failover. A quorum of two is enough to
// call the master down, but it takes three votes to act on that.
func ExampleElection() {
	election := quorum.Election{Voters: 5, Quorum: 2}
	fmt.Println("down:", quorum.ObjectivelyDown(true, 1, election.Quorum))
	fmt.Println("votes needed:", election.Needed())

	for _, votes := range [][]string{
		{"a", "a", "b"},
		{"a", "a", "b", "a"},
		{"a", "a", "b", "b", quorum.Abstention},
	} {
		switch winner, outcome := election.Count(votes); outcome {
		case quorum.Open:
			fmt.Println("wait for more votes")
		case quorum.Decided:
			fmt.Println(winner, "leads")
		case quorum.Split:
			fmt.Println("try again in a new epoch")
		}
	}
	// Output:
	// down: true
	// votes needed: 3
	// wait for more votes
	// a leads
	// try again in a new epoch
}

// A master may acknowledge the writes that a majority holds, itself included.
func ExampleMajorityOffset() {
	master, near, far := int64(900), int64(750), int64(200)
	fmt.Println(quorum.MajorityOffset([]int64{master, near, far}))
	// Output: 750
}

// A candidate in a group of three has heard from one other member. Both are
// intact, so it may take over, from the better of their two copies.
func ExampleTakeover() {
	takeover := quorum.Takeover{Members: 3, Answered: 2, Intact: 2}
	fmt.Println("safe:", takeover.Safe())

	// The longer stream loses: it ends in writes that a deposed master took alone.
	copies := []quorum.Position{{Term: 4, Offset: 900}, {Term: 5, Offset: 750}}
	fmt.Printf("best copy: %+v\n", slices.MaxFunc(copies, quorum.Position.Compare))

	// Had one of them lost data, an acknowledged write might be on the third alone.
	takeover.Intact = 1
	fmt.Println("safe:", takeover.Safe())
	// Output:
	// safe: true
	// best copy: {Term:5 Offset:750}
	// safe: false
}
