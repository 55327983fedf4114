package zsetcmd

import (
	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/command/collection"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/set"
	"github.com/picket-ha/picket/internal/store/value/zset"
	"github.com/picket-ha/picket/internal/text/number"
	"github.com/picket-ha/picket/internal/text/words"
)

type operation uint8

const (
	union operation = iota
	intersection
	difference
)

// outcome is what a command does with the result, which decides its options.
type outcome uint8

const (
	replied outcome = iota
	stored
	counted
)

// parse takes a number of keys, the keys and options. As in Redis, a key of the
// wrong type is reported before a bad option.
func (op operation) parse(c *engine.Call, args [][]byte, use outcome) (*formula, error) {
	keys, err := arg.Int(args[0])
	switch {
	case err != nil:
		return nil, err
	case keys < 1:
		return nil, resp.Errorf("at least 1 input key is needed for '%s' command", c.Spec.Name)
	case keys >= int64(len(args)):
		return nil, resp.ErrSyntax
	}
	f := &formula{operation: op, inputs: make([]input, keys), aggregate: sum}
	for i := range f.inputs {
		f.inputs[i], err = readInput(c, args[1+i])
		if err != nil {
			return nil, err
		}
	}
	for options := args[1+keys:]; len(options) > 0 && err == nil; {
		options, err = f.parseOption(options[0], options[1:], use)
	}
	return f, err
}

func readInput(c *engine.Call, key []byte) (input, error) {
	in := input{weight: 1}
	switch item, found := c.Lookup(key); {
	case !found:
	case item.Type() == value.SortedSet:
		in.sorted = zset.Open(item.Value())
	case item.Type() == value.Set:
		in.plain = set.Open(item.Value())
	default:
		return in, resp.ErrWrongType
	}
	return in, nil
}

// parseOption returns the arguments that follow the option's own.
func (f *formula) parseOption(name []byte, args [][]byte, use outcome) (rest [][]byte, err error) {
	combines := f.operation != difference && use != counted
	switch {
	case words.Is(name, "weights") && combines && len(args) >= len(f.inputs):
		return args[len(f.inputs):], f.parseWeights(args)
	case words.Is(name, "aggregate") && combines && len(args) > 0:
		return args[1:], f.parseAggregate(args[0])
	case words.Is(name, "withscores") && use == replied:
		f.withScores = true
		return args, nil
	case words.Is(name, "limit") && use == counted && len(args) > 0:
		f.limit, err = collection.ParseLimit(args[0])
		return args[1:], err
	}
	return nil, resp.ErrSyntax
}

func (f *formula) parseWeights(args [][]byte) error {
	for i := range f.inputs {
		var ok bool
		f.inputs[i].weight, ok = number.Float(args[i])
		if !ok {
			return resp.Error("ERR weight value is not a float")
		}
	}
	return nil
}

func (f *formula) parseAggregate(name []byte) error {
	switch {
	case words.Is(name, "sum"):
		f.aggregate = sum
	case words.Is(name, "min"):
		f.aggregate = least
	case words.Is(name, "max"):
		f.aggregate = greatest
	default:
		return resp.ErrSyntax
	}
	return nil
}

func (op operation) reply(c *engine.Call) error {
	f, err := op.parse(c, c.Args[1:], replied)
	if err != nil {
		return err
	}
	// With no limits the result is not packed, which would lose the sign of a zero.
	result := f.result(value.Limits{}, nil)
	writeSpan(&c.Reply, result, zset.Span{To: result.Len()}, false, f.withScores)
	return nil
}

func (op operation) store(c *engine.Call) error {
	f, err := op.parse(c, c.Args[2:], stored)
	if err != nil {
		return err
	}
	result := f.result(c.Settings().Limits, c.Scratch(0))
	collection.StoreResult(c, c.Args[1], result.Value(), result.Len(), c.Spec.Name)
	return nil
}

func intersectionSize(c *engine.Call) error {
	f, err := intersection.parse(c, c.Args[1:], counted)
	if err != nil {
		return err
	}
	n := 0
	for range f.each {
		n++
		if n == f.limit {
			break
		}
	}
	c.Reply.Int(n)
	return nil
}
