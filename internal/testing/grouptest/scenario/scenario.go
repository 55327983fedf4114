// Package scenario draws, from a seed, how a group is set up and what befalls
// it. A scenario is plain data, for a simulation and real processes alike.
package scenario

import (
	"fmt"
	"strings"
	"time"
)

// Scenario is a set-up and the rounds of faults that it goes through.
type Scenario struct {
	Seed   uint64
	Setup  Setup
	Rounds []Round
}

// Round is faults that may overlap. It starts from a healthy group whose servers
// hold equal data, and the group must be so again before the next.
type Round struct {
	Title  string
	Faults []Fault
}

// Kind is a kind of fault.
type Kind string

// These take a process down, and start it again after For.
const (
	// Kill is SIGKILL: the machine closes the connections and refuses new ones.
	Kill Kind = "kill"
	// Stop is SIGTERM, and SIGKILL if the process outlasts StopGrace.
	Stop Kind = "stop"
	// Vanish makes the machine fall silent, with no connection closed.
	Vanish Kind = "vanish"
	// PowerCut is Vanish that also loses what was not synced to the disk.
	PowerCut Kind = "power cut"
)

// These last for For.
const (
	Stall     Kind = "stall"
	Partition Kind = "partition"
	FullDisk  Kind = "full disk"
	// Crowd is an application that takes every connection that maxclients allows.
	Crowd       Kind = "crowd"
	ClientPause Kind = "CLIENT PAUSE WRITE"
)

// These are an operator's commands.
const (
	SentinelFailover Kind = "SENTINEL FAILOVER"
	SentinelReset    Kind = "SENTINEL RESET"
	MonitorAgain     Kind = "SENTINEL REMOVE and MONITOR"
	ClientKill       Kind = "CLIENT KILL"
	// RepeatRole orders a server to take the role that it has.
	RepeatRole Kind = "repeated REPLICAOF"
	Failover   Kind = "FAILOVER"
)

// StopGrace is how long a container's runtime waits after SIGTERM.
const StopGrace = 10 * time.Second

// TakesDown reports whether the fault ends a process.
func (k Kind) TakesDown() bool { return k == Kill || k == Stop || k == Vanish || k == PowerCut }

// IsCommand reports whether the fault is only something that an operator sends.
func (k Kind) IsCommand() bool {
	return !k.TakesDown() && k != Stall && k != Partition && k != FullDisk && k != Crowd
}

// Disk is what a process finds when it starts again.
type Disk string

// The states of a disk.
const (
	Kept Disk = ""
	// Wiped has an empty data folder, and the config as it was.
	Wiped Disk = "wiped"
	// Recreated also has the original config.
	Recreated Disk = "re-created"
)

// Address is where a process starts again. While one moves, its name does not resolve.
type Address string

// The addresses.
const (
	Same  Address = ""
	Fresh Address = "at a new address"
	// Reused is one that another process has left, or else a new one.
	Reused Address = "at a reused address"
)

// Fault is one thing that goes wrong.
type Fault struct {
	// At counts from the start of the round.
	At, For time.Duration
	Kind    Kind
	// Targets has several entries only for a partition, where it is one side.
	Targets []Target

	// Late keeps the process down, in place of For, until the rest of the group
	// is healthy without it.
	Late    bool
	Disk    Disk
	Address Address

	// Others is the other side of a partition. If empty, it is everyone else.
	Others []Target
	// Resets has a partition answer with a reset instead of dropping packets.
	Resets bool
	// WithClient puts a client on the side of Targets.
	WithClient bool
}

// Role is a way to pick a process.
type Role string

// Master and Replica go by the roles at the start of the round.
const (
	Master  Role = "master"
	Replica Role = "replica"
	// Latest is the server that last acknowledged a write when the fault strikes.
	Latest   Role = "latest master"
	Sentinel Role = "sentinel"
)

// Target picks a process. Index counts replicas or sentinels from zero.
type Target struct {
	Role  Role
	Index int
}

func (t Target) String() string {
	switch t.Role {
	case Replica:
		return fmt.Sprintf("replica #%d", t.Index)
	case Sentinel:
		return Node{Sentinel: true, Index: t.Index}.String()
	}
	return string(t.Role)
}

func (f Fault) String() string {
	text := fmt.Sprintf("%s: %s", f.Kind, list(f.Targets))
	for _, detail := range []struct {
		applies bool
		text    string
	}{
		{f.WithClient, " and a client"},
		{len(f.Others) > 0, " from " + list(f.Others)},
		{f.Resets, ", with resets"},
		{f.Late, ", until the rest is healthy"},
		{!f.Late && f.For > 0, fmt.Sprintf(", for %v", f.For)},
		{f.Disk != Kept, "; back " + string(f.Disk)},
		{f.Address != Same, "; back " + string(f.Address)},
	} {
		if detail.applies {
			text += detail.text
		}
	}
	return text
}

func list(targets []Target) string {
	names := make([]string, len(targets))
	for i, t := range targets {
		names[i] = t.String()
	}
	return strings.Join(names, ", ")
}

func (s Scenario) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "seed %d\n%v", s.Seed, s.Setup)
	for i, round := range s.Rounds {
		fmt.Fprintf(&text, "round %d: %s\n", i+1, round.Title)
		for _, f := range round.Faults {
			fmt.Fprintf(&text, "  %7.3fs %v\n", f.At.Seconds(), f)
		}
	}
	return text.String()
}
