package bitmapcmd

import (
	"bytes"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/text/words"
)

type verb uint8

const (
	getField verb = iota
	setField
	incrementField
)

// operation is one GET, SET or INCRBY of a BITFIELD.
type operation struct {
	fieldType
	verb    verb
	policy  overflow
	offset  int64
	operand int64
}

func bitField(c *engine.Call) error {
	operations, err := parseOperations(c, c.Args[2:])
	if err != nil {
		return err
	}
	var writtenUpTo int64
	for _, op := range operations {
		if op.verb != getField {
			writtenUpTo = max(writtenUpTo, op.offset+op.width)
		}
	}

	var e editor
	switch {
	case writtenUpTo == 0:
		var v value.Value
		v, _, err = c.Read(c.Args[1], value.String)
		e.bits = v.Bytes
	case c.Spec.Has(command.ReadOnly):
		err = resp.Error("ERR BITFIELD_RO only supports the GET subcommand")
	default:
		e, err = edit(c, writtenUpTo)
	}
	if err != nil {
		return err
	}
	c.Reply.Array(len(operations))
	for _, op := range operations {
		if n, ok := op.apply(&e); ok {
			c.Reply.Int64(n)
		} else {
			c.Reply.Null()
		}
	}
	e.finish()
	return nil
}

// apply returns the operation's reply, unless it failed by overflow.
func (op operation) apply(e *editor) (reply int64, ok bool) {
	reply = op.wrap(e.bits.get(op.offset, op.width))
	var result int64
	switch op.verb {
	case getField:
		return reply, true
	case setField:
		result, ok = op.fit(op.operand, op.policy)
	case incrementField:
		result, ok = op.add(reply, op.operand, op.policy)
		reply = result
	}
	if ok {
		e.write(op.offset, op.width, uint64(result))
	}
	return reply, ok
}

func parseOperations(c *engine.Call, args [][]byte) (operations []operation, err error) {
	policy := wrapAround
	for len(args) > 0 {
		op, size := operation{policy: policy}, 4
		switch {
		case words.Is(args[0], "get") && len(args) >= 3:
			op.verb, size = getField, 3
		case words.Is(args[0], "set") && len(args) >= 4:
			op.verb = setField
		case words.Is(args[0], "incrby") && len(args) >= 4:
			op.verb = incrementField
		case words.Is(args[0], "overflow") && len(args) >= 2:
			policy, err = parseOverflow(args[1])
			if err != nil {
				return nil, err
			}
			args = args[2:]
			continue
		default:
			return nil, resp.ErrSyntax
		}
		if err := op.parse(c, args[1:size]); err != nil {
			return nil, err
		}
		operations, args = append(operations, op), args[size:]
	}
	return operations, nil
}

// parse reads a type, an offset and perhaps an operand.
func (op *operation) parse(c *engine.Call, args [][]byte) (err error) {
	op.fieldType, err = parseFieldType(args[0])
	if err != nil {
		return err
	}
	unit := int64(1)
	offset, inFields := bytes.CutPrefix(args[1], []byte("#"))
	if inFields {
		unit = op.width
	}
	op.offset, err = parseOffset(c, offset, unit)
	if err == nil && op.verb != getField {
		op.operand, err = arg.Int(args[2])
	}
	return err
}

func parseOverflow(name []byte) (overflow, error) {
	switch {
	case words.Is(name, "wrap"):
		return wrapAround, nil
	case words.Is(name, "sat"):
		return saturate, nil
	case words.Is(name, "fail"):
		return fail, nil
	}
	return 0, resp.Error("ERR Invalid OVERFLOW type specified")
}
