package command

import (
	"slices"
	"strings"
)

// Flags is a set of a command's properties.
type Flags uint32

// The flags that COMMAND shows, in its order, and then the ones that it does not.
const (
	Write           Flags = 1 << iota // may change the data
	ReadOnly                          // reads keys and changes none
	DenyOOM                           // may use more memory, so is refused over maxmemory
	Admin                             // for operators; MONITOR does not show it
	PubSub                            // belongs to pub/sub
	NoScript                          // refused in scripts
	Blocking                          // may suspend the client
	Loading                           // allowed while the data loads
	Stale                             // allowed on a replica that refuses to serve stale data
	SkipMonitor                       // dispatch does not show it to MONITOR
	SkipSlowlog                       // never enters the slow log
	Asking                            // implies ASKING in a cluster
	Fast                              // takes constant or logarithmic time
	NoAuth                            // allowed before AUTH, and to every user
	NoMandatoryKeys                   // valid with no key at all
	NoAsyncLoading                    // refused while a replica loads beside its old data
	NoMulti                           // refused inside MULTI
	MovableKeys                       // first key, last key and step do not describe its keys
	AllowBusy                         // allowed while a script overruns its time limit

	MayReplicate // not a write, yet may add to the replication stream
	Protected    // needs enable-debug-command or enable-module-command
	System       // sent by servers and test suites, not by applications
	inSentinel   // a sentinel has it too, with all of its subcommands
)

// Names lists the flags that COMMAND shows.
func (f Flags) Names() []string {
	return namesOf(f, "write", "readonly", "denyoom", "admin", "pubsub", "noscript", "blocking",
		"loading", "stale", "skip_monitor", "skip_slowlog", "asking", "fast", "no_auth",
		"no_mandatory_keys", "no_async_loading", "no_multi", "movablekeys", "allow_busy")
}

// Categories is a set of ACL categories.
type Categories uint32

// The categories, in the order of ACL CAT.
const (
	CatKeyspace Categories = 1 << iota
	CatRead
	CatWrite
	CatSet
	CatSortedSet
	CatList
	CatHash
	CatString
	CatBitmap
	CatHyperLogLog
	CatGeo
	CatStream
	CatPubSub
	CatAdmin
	CatFast
	CatSlow
	CatBlocking
	CatDangerous
	CatConnection
	CatTransaction
	CatScripting

	AllCategories Categories = 1<<iota - 1
)

// Names lists the categories, without the "@".
func (c Categories) Names() []string {
	return namesOf(c, "keyspace", "read", "write", "set", "sortedset", "list", "hash", "string",
		"bitmap", "hyperloglog", "geo", "stream", "pubsub", "admin", "fast", "slow", "blocking",
		"dangerous", "connection", "transaction", "scripting")
}

// CategoryByName finds a category by its name in any letter case, without the "@".
func CategoryByName(name string) (Categories, bool) {
	i := slices.Index(AllCategories.Names(), strings.ToLower(name))
	if i < 0 {
		return 0, false
	}
	return 1 << i, true
}

// impliedCategories returns the categories that follow from a command's flags.
func impliedCategories(s *Spec) Categories {
	implied := CatSlow
	if s.Has(Fast) {
		implied = CatFast
	}
	if s.Has(Write) {
		implied |= CatWrite
	}
	// +@read must not grant the running of scripts.
	if s.Has(ReadOnly) && s.Categories&CatScripting == 0 {
		implied |= CatRead
	}
	if s.Has(Admin) {
		implied |= CatAdmin | CatDangerous
	}
	if s.Has(PubSub) {
		implied |= CatPubSub
	}
	if s.Has(Blocking) {
		implied |= CatBlocking
	}
	return implied
}

// Tips is a set of hints on where to send a command in a cluster and how to merge the replies.
type Tips uint16

const (
	randomOutput Tips = 1 << iota
	toAllNodes
	toAllShards
	toKeyShards
	toSpecial
	mergeAllOK
	mergeOneOK
	mergeAnd
	mergeMin
	mergeSum
	mergeSpecial
	randomOrder
)

// Names lists the tips as COMMAND shows them.
func (t Tips) Names() []string {
	return namesOf(t, "nondeterministic_output",
		"request_policy:all_nodes", "request_policy:all_shards", "request_policy:multi_shard",
		"request_policy:special", "response_policy:all_succeeded", "response_policy:one_succeeded",
		"response_policy:agg_logical_and", "response_policy:agg_min", "response_policy:agg_sum",
		"response_policy:special", "nondeterministic_output_order")
}

// namesOf returns names[i] for each bit i of the set.
func namesOf[S ~uint16 | ~uint32](set S, names ...string) []string {
	var members []string
	for i, name := range names {
		if set>>i&1 != 0 {
			members = append(members, name)
		}
	}
	return members
}
