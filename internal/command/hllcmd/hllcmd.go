// Package hllcmd is the commands on HyperLogLogs.
package hllcmd

import (
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/hyperloglog"
	"github.com/picket-ha/picket/internal/text/words"
)

const (
	errNotSketch resp.Error = "WRONGTYPE Key is not a valid HyperLogLog string value."
	errCorrupt   resp.Error = "INVALIDOBJ Corrupted HLL object detected"
)

// Register serves the commands.
func Register(e *engine.Engine) {
	e.Bind(map[string]engine.Handler{
		"pfadd": add, "pfcount": count, "pfmerge": merge, "pfdebug": debug, "pfselftest": selfTest,
	})
}

// asSketch takes the result of a lookup. An absent key gives nil.
func asSketch(v value.Value, found bool, err error) (hyperloglog.Sketch, error) {
	if !found {
		return nil, err
	}
	sketch, err := hyperloglog.Parse(v.Bytes)
	if err != nil {
		return nil, errNotSketch
	}
	return sketch, nil
}

// draft returns a copy of a stored sketch that may be changed, or a new sketch for nil.
func draft(c *engine.Call, stored hyperloglog.Sketch) hyperloglog.Sketch {
	if stored == nil {
		return hyperloglog.New(c.Scratch(0))
	}
	return append(c.Scratch(0), stored...)
}

func add(c *engine.Call) error {
	key, elements := c.Args[1], c.Args[2:]
	stored, err := asSketch(c.Edit(key, value.String))
	if err != nil {
		return err
	}
	// Once a sketch is dense, few elements change it.
	for stored != nil && len(elements) > 0 && stored.Covers(elements[0]) {
		elements = elements[1:]
	}
	if stored != nil && len(elements) == 0 {
		c.Reply.Int(0)
		return nil
	}

	sketch, changed := draft(c, stored), stored == nil
	for _, element := range elements {
		var raised bool
		sketch, raised, err = sketch.Add(element, c.Settings().HLLSparseMaxBytes)
		if err != nil {
			return errCorrupt
		}
		changed = changed || raised
	}
	if changed {
		store(c, key, sketch)
	}
	c.Reply.Flag(changed)
	return nil
}

func store(c *engine.Call, key []byte, sketch hyperloglog.Sketch) {
	sketch.ForgetCount()
	c.Store(key, value.OfEdited(sketch))
	c.Notify(settings.EventString, "pfadd", key)
}

// unite merges the sketches at keys into registers, and reports whether any is dense.
func unite(c *engine.Call, keys [][]byte, registers *hyperloglog.Registers) (dense bool, err error) {
	for _, key := range keys {
		sketch, err := asSketch(c.Read(key, value.String))
		switch {
		case err != nil:
			return false, err
		case sketch == nil:
			continue
		case registers.Merge(sketch) != nil:
			return false, errCorrupt
		}
		dense = dense || sketch.IsDense()
	}
	return dense, nil
}

func count(c *engine.Call) error {
	if len(c.Args) == 2 {
		return countOne(c, c.Args[1])
	}
	var registers hyperloglog.Registers
	if _, err := unite(c, c.Args[1:], &registers); err != nil {
		return err
	}
	c.Reply.Int64(int64(registers.Count()))
	return nil
}

func countOne(c *engine.Call, key []byte) error {
	sketch, err := asSketch(c.Read(key, value.String))
	if sketch == nil {
		c.Reply.Int(0)
		return err
	}
	n, current := sketch.CachedCount()
	if !current {
		n, err = sketch.Count()
		if err != nil {
			return errCorrupt
		}
		// The cached count is part of the string, so a replica leaves it to its master.
		if !c.Engine.Replica || c.Obeyed() {
			hyperloglog.Sketch(c.Extend(key, len(sketch))).CacheCount(n)
		}
	}
	c.Reply.Int64(int64(n))
	return nil
}

func merge(c *engine.Call) error {
	var registers hyperloglog.Registers
	dense, err := unite(c, c.Args[1:], &registers)
	if err != nil {
		return err
	}
	key := c.Args[1]
	stored, err := asSketch(c.Edit(key, value.String))
	if err != nil {
		return err
	}
	sketch := draft(c, stored)
	if dense {
		sketch, err = sketch.Dense()
	}
	if err == nil {
		sketch, err = sketch.Absorb(&registers, c.Settings().HLLSparseMaxBytes)
	}
	if err != nil {
		return errCorrupt
	}
	store(c, key, sketch)
	c.Reply.OK()
	return nil
}

func debug(c *engine.Call) error {
	subcommand, key := c.Args[1], c.Args[2]
	sketch, err := asSketch(c.Edit(key, value.String))
	switch {
	case err != nil:
		return err
	case sketch == nil:
		return resp.Error("ERR The specified key does not exist")
	case words.Is(subcommand, "getreg"):
		return replyWithRegisters(c, key, sketch)
	case words.Is(subcommand, "todense"):
		c.Reply.Flag(!sketch.IsDense())
		return makeDense(c, key, sketch)
	case words.Is(subcommand, "encoding") && sketch.IsDense():
		c.Reply.Status("dense")
	case words.Is(subcommand, "encoding"):
		c.Reply.Status("sparse")
	case words.Is(subcommand, "decode") && sketch.IsDense():
		return resp.Error("ERR HLL encoding is not sparse")
	case words.Is(subcommand, "decode"):
		c.Reply.BulkString(sketch.DescribeRuns())
	default:
		return resp.Errorf("Unknown PFDEBUG subcommand '%s'", words.UpToNUL(subcommand))
	}
	return nil
}

func replyWithRegisters(c *engine.Call, key []byte, sketch hyperloglog.Sketch) error {
	var registers hyperloglog.Registers
	if registers.Merge(sketch) != nil {
		return errCorrupt
	}
	c.Reply.Array(len(registers))
	for _, rank := range &registers {
		c.Reply.Int(int(rank))
	}
	return makeDense(c, key, sketch)
}

func makeDense(c *engine.Call, key []byte, sketch hyperloglog.Sketch) error {
	if sketch.IsDense() {
		return nil
	}
	dense, err := sketch.Dense()
	if err != nil {
		return errCorrupt
	}
	c.Store(key, value.OfEdited(dense))
	return nil
}

func selfTest(c *engine.Call) error {
	if err := hyperloglog.SelfTest(); err != nil {
		return resp.Errorf("TESTFAILED %v", err)
	}
	c.Reply.OK()
	return nil
}
