package replication

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

const (
	idLength = 40
	// maxOffset is beyond any real stream, and leaves room to count on.
	maxOffset = 1 << 62
)

// Position is a point in a history, as a snapshot file records it.
type Position struct {
	ID string
	// Offset counts the stream's bytes up to this point.
	Offset int64
	// DB is the database that the stream has selected there. It is -1 if no
	// stream was being kept: the data may then hold writes that the offset does
	// not count, and no stream can continue from it.
	DB int
}

func (p Position) known() bool { return isID(p.ID) && p.Offset >= 0 && p.Offset <= maxOffset }

func (p Position) exact() bool { return p.known() && p.DB >= 0 }

// History names a dataset's past. Two datasets with the same ID and offset are equal.
type History struct {
	ID     string
	Offset int64
	// PreviousID is the history that this one branched from, or empty. The two
	// are the same up to BranchOffset.
	PreviousID   string
	BranchOffset int64
}

func newID() string {
	var random [idLength / 2]byte
	rand.Read(random[:])
	return hex.EncodeToString(random[:])
}

func isID(text string) bool {
	_, err := hex.DecodeString(text)
	return len(text) == idLength && err == nil
}

// branch continues h under a new ID.
func (h History) branch(id string) History {
	return History{ID: id, Offset: h.Offset, PreviousID: h.ID, BranchOffset: h.Offset}
}

// contains returns nil if the data at (id, offset) is a past or present state
// of h, so that h's stream continues it, and otherwise says why not.
func (h History) contains(id string, offset int64) error {
	limit := h.Offset
	switch {
	case strings.EqualFold(id, h.ID):
	case h.PreviousID != "" && strings.EqualFold(id, h.PreviousID):
		limit = h.BranchOffset
	default:
		return errors.New("its history is not this server's")
	}
	if offset < 0 || offset > limit {
		return fmt.Errorf("it is at offset %d, and this server shares its history only up to %d", offset, limit)
	}
	return nil
}
