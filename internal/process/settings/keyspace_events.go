package settings

import (
	"strings"

	"github.com/picket-ha/picket/conf"
)

// KeyspaceEvents is a set of notification classes and of the channels to
// publish them on.
type KeyspaceEvents uint16

// The members of the set, each with its letter.
const (
	EventGeneric   KeyspaceEvents = 1 << iota // g
	EventString                               // $
	EventList                                 // l
	EventSet                                  // s
	EventHash                                 // h
	EventSortedSet                            // z
	EventExpired                              // x
	EventEvicted                              // e
	EventStream                               // t
	EventModule                               // d
	EventNew                                  // n
	EventKeyspace                             // K
	EventKeyevent                             // E
	EventKeyMiss                              // m

	// EventAll is the letter A: every class but EventNew and EventKeyMiss.
	EventAll = EventNew - 1
)

// eventLetters has the letter of each bit, lowest first.
const eventLetters = "g$lshzxetdnKEm"

// Has reports whether the set holds any of events.
func (e KeyspaceEvents) Has(events KeyspaceEvents) bool { return e&events != 0 }

// String returns the set's letters. Redis 7.0 leaves n out beside A, and so
// loses it in a rewrite; this keeps it.
func (e KeyspaceEvents) String() string {
	var letters []byte
	if e&EventAll == EventAll {
		letters, e = append(letters, 'A'), e&^EventAll
	}
	for bit := range len(eventLetters) {
		if e.Has(1 << bit) {
			letters = append(letters, eventLetters[bit])
		}
	}
	return string(letters)
}

func keyspaceEvents(field *KeyspaceEvents) conf.Value {
	return scalar[KeyspaceEvents]{field: field, parse: parseKeyspaceEvents, format: KeyspaceEvents.String, accepts: "letters of A" + eventLetters}
}

func parseKeyspaceEvents(letters string) (events KeyspaceEvents, err error) {
	for _, letter := range letters {
		switch bit := strings.IndexRune(eventLetters, letter); {
		case letter == 'A':
			events |= EventAll
		case bit >= 0:
			events |= 1 << bit
		default:
			return 0, Refusal("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.")
		}
	}
	return events, nil
}
