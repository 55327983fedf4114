package engine

import (
	"math"
	"strconv"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/text/number"
)

// TimeForm is one of the four ways to state a deadline.
type TimeForm uint8

// The forms: from now, or as Unix time.
const (
	InSeconds TimeForm = iota
	InMillis
	AtSeconds
	AtMillis
)

// Relative reports whether the form counts from now.
func (f TimeForm) Relative() bool { return f == InSeconds || f == InMillis }

// UnitMillis returns the length of the form's unit.
func (f TimeForm) UnitMillis() int64 {
	if f == InSeconds || f == AtSeconds {
		return 1000
	}
	return 1
}

// ParseDeadline parses a time of at least lowest units, into Unix milliseconds.
func (c *Call) ParseDeadline(text []byte, form TimeForm, lowest int64) (int64, error) {
	n, err := arg.Int(text)
	if err != nil {
		return 0, err
	}
	var base int64
	if form.Relative() {
		base = c.Now()
	}
	unit := form.UnitMillis()
	deadline, fits := number.Add(n*unit, base)
	if !fits || n < max(lowest, math.MinInt64/unit) || n > math.MaxInt64/unit {
		return 0, resp.Errorf("invalid expire time in '%s' command", c.Spec.Name)
	}
	return deadline, nil
}

// DeadlineHasPassed reports whether giving a key this deadline should delete it
// at once. A replica keeps the key until its master says so.
func (c *Call) DeadlineHasPassed(deadline int64) bool {
	return deadline <= c.Now() && !c.Engine.Replica && !c.Engine.Replaying()
}

// ExpireAt gives an existing key a deadline, with the event and the effect of that.
func (c *Call) ExpireAt(key []byte, item keyspace.Item, deadline int64) {
	if c.DeadlineHasPassed(deadline) {
		c.DeleteAsEffect(key)
		return
	}
	c.Put(key, item.Value(), max(deadline, 1))
	c.Notify(settings.EventGeneric, "expire", key)
	var digits [number.MaxIntLength]byte
	c.Replicate("PEXPIREAT", key, strconv.AppendInt(digits[:0], deadline, 10))
}

// Persist removes an existing key's deadline, with the event and the effect of
// that, and reports whether it had one.
func (c *Call) Persist(key []byte, item keyspace.Item) bool {
	if item.Deadline() == keyspace.NoDeadline {
		return false
	}
	c.Put(key, item.Value(), keyspace.NoDeadline)
	c.Notify(settings.EventGeneric, "persist", key)
	c.Replicate("PERSIST", key)
	return true
}

// DeleteAsEffect deletes an existing key, with the event and the effect of DEL.
func (c *Call) DeleteAsEffect(key []byte) {
	c.Delete(key)
	c.Notify(settings.EventGeneric, "del", key)
	c.Replicate("DEL", key)
}
