// Package events defines what a sentinel reports, with the names and payloads
// of Redis Sentinel, and delivers it to the log, subscribers, scripts and a
// bounded history.
package events

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Role is what an instance is to its group, spelled as on the wire.
type Role string

// The roles of an instance.
const (
	Master   Role = "master"
	Replica  Role = "slave"
	Sentinel Role = "sentinel"
)

// Instance identifies a server or a sentinel.
type Instance struct {
	Role Role
	// Name is the group's name for a master, host:port for a replica and the ID
	// for a sentinel.
	Name string
	Host string
	Port int
}

// Switch describes a change of master.
type Switch struct {
	From, To Instance
	// Led is true on the sentinel that carried out the failover.
	Led bool
}

// Event is one thing that a sentinel saw or did.
type Event struct {
	Time time.Time
	Kind Kind
	// Master is the master of the group concerned, if there is one.
	Master Instance
	// Subject is the instance concerned, if there is one.
	Subject Instance
	// Detail ends the payload.
	Detail string
	// Switch is set for SwitchMaster alone.
	Switch *Switch
}

// Payload returns the message that subscribers to the event's kind receive.
func (e Event) Payload() string {
	if s := e.Switch; s != nil {
		return fmt.Sprintf("%s %s %d %s %d", e.Master.Name, s.From.Host, s.From.Port, s.To.Host, s.To.Port)
	}
	var words []string
	if s := e.Subject; s.Role != "" {
		words = append(words, string(s.Role), s.Name, s.Host, strconv.Itoa(s.Port))
		if s.Role != Master {
			words = append(words, "@", e.Master.Name, e.Master.Host, strconv.Itoa(e.Master.Port))
		}
	}
	if e.Detail != "" {
		words = append(words, e.Detail)
	}
	return strings.Join(words, " ")
}

// String returns the event as it appears in the log.
func (e Event) String() string { return string(e.Kind) + " " + e.Payload() }
