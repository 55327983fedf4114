// Package rdb reads and writes Redis's snapshot format and the DUMP payloads
// that are cut from it. It reads versions 1 to 12 and writes version 10.
package rdb

import (
	"fmt"

	"github.com/picket-ha/picket/internal/store/value"
)

const (
	// Magic begins every RDB file, ahead of four digits of version.
	Magic = "REDIS"
	// Version is the version written, the newest that Redis 7.0 loads.
	Version = 10
	// MaxVersion is the newest version read.
	MaxVersion = 12

	firstChecksumVersion = 5
)

// A kind is the byte that begins a record: a value's layout, or an opcode.
type kind byte

const (
	kindString kind = iota
	kindList
	kindSet
	kindZsetText
	kindHash
	kindZset
	kindModulePreRelease
	kindModule
	_
	kindHashZipmap
	kindListZiplist
	kindSetIntset
	kindZsetZiplist
	kindHashZiplist
	kindListQuicklist
	kindStream1
	kindHashListpack
	kindZsetListpack
	kindListQuicklist2
	kindStream2
	kindSetListpack
	kindStream3
	kindHashExpiringPreRelease
	kindHashListpackExpiringPreRelease
	kindHashExpiring
	kindHashListpackExpiring
)

const (
	opSlotInfo kind = 244 + iota
	opFunction
	opFunctionPreRelease
	opModuleAux
	opIdle
	opFrequency
	opAux
	opResizeDB
	opDeadlineMillis
	opDeadlineSeconds
	opSelectDB
	opEnd
)

// The first byte of a length. Its top two bits choose among 6 bits, 14 bits, a
// wider number that follows, and a string in a special form.
const (
	length14Bit   = 0x40
	length32Bit   = 0x80
	length64Bit   = 0x81
	stringInt8    = 0xc0
	stringInt16   = 0xc1
	stringInt32   = 0xc2
	stringLZF     = 0xc3
	lengthTagMask = 0xc0
)

// Entry is one key of a snapshot.
type Entry struct {
	DB    int
	Key   []byte
	Value value.Value
	// Deadline is the Unix time in milliseconds at which the key expires, or 0.
	Deadline int64
	// Idle is the seconds since the key was last used, if HasIdle.
	Idle int64
	// Frequency is the key's logarithmic use counter, if HasFrequency.
	Frequency    uint8
	HasIdle      bool
	HasFrequency bool
}

// Error says what is wrong with the input, and how far it had been read.
// It wraps io.ErrUnexpectedEOF if the input ends too soon.
type Error struct {
	Offset int64
	Err    error
}

func (e *Error) Error() string { return fmt.Sprintf("offset %d: %v", e.Offset, e.Err) }

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }
