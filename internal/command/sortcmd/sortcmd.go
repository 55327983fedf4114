// Package sortcmd is SORT and SORT_RO.
//
// ALPHA orders by bytes, as Redis does in the C locale.
package sortcmd

import (
	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/command/collection"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/list"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/text/words"
)

// Register serves the commands.
func Register(e *engine.Engine) {
	e.Bind(map[string]engine.Handler{"sort": sort, "sort_ro": sort})
}

// request is a parsed SORT.
type request struct {
	call          *engine.Call
	mayReadAnyKey bool // once that has been checked

	descending, alphabetic bool
	// unsorted is set by a BY that names one key for all elements.
	unsorted bool
	by       pattern
	gets     []pattern

	offset, count int64 // a negative count is all

	storing     bool
	destination []byte
}

func sort(c *engine.Call) error {
	r := request{call: c, by: pattern{kind: itself}, count: -1}
	for args := c.Args[2:]; len(args) > 0; {
		used, err := r.parseOption(args)
		if err != nil {
			return err
		}
		args = args[used:]
	}
	if len(r.gets) == 0 {
		r.gets = []pattern{{kind: itself}}
	}
	source := value.Value{Type: value.List}
	if item, found := c.Lookup(c.Args[1]); found {
		source = item.Value()
	}
	// A set has no order of its own that a replica would share.
	if source.Type == value.Set && r.unsorted && (r.storing || c.Kind == session.Script) {
		r.unsorted, r.alphabetic, r.by = false, true, pattern{kind: itself}
	}
	elements, err := r.choose(source)
	switch {
	case err != nil:
		return err
	case r.storing:
		return r.store(elements)
	}
	return r.reply(elements)
}

func (r *request) parseOption(args [][]byte) (used int, err error) {
	switch option := args[0]; {
	case words.Is(option, "asc"), words.Is(option, "desc"):
		r.descending = words.Is(option, "desc")
		return 1, nil
	case words.Is(option, "alpha"):
		r.alphabetic = true
		return 1, nil
	case words.Is(option, "limit") && len(args) > 2:
		r.offset, err = arg.Int(args[1])
		if err == nil {
			r.count, err = arg.Int(args[2])
		}
		return 3, err
	case words.Is(option, "store") && len(args) > 1 && !r.call.Spec.Has(command.ReadOnly):
		r.storing, r.destination = true, args[1]
		return 2, nil
	case words.Is(option, "by") && len(args) > 1:
		r.by = parsePattern(args[1])
		if r.by.kind == itself || r.by.kind == nothing {
			r.unsorted = true
			return 2, nil
		}
		return 2, r.checkAccess("BY")
	case words.Is(option, "get") && len(args) > 1:
		r.gets = append(r.gets, parsePattern(args[1]))
		return 2, r.checkAccess("GET")
	}
	return 0, resp.ErrSyntax
}

// checkAccess guards an option that reads keys which the request does not name.
func (r *request) checkAccess(option string) error {
	c := r.call
	r.mayReadAnyKey = r.mayReadAnyKey || c.User.MayReadAnyKey(c.Spec, c.Args)
	if !r.mayReadAnyKey {
		return resp.Errorf("%s option of SORT denied due to insufficient ACL permissions.", option)
	}
	return nil
}

func (r *request) reply(elements []listpack.Element) error {
	c := r.call
	var digits listpack.Digits
	c.Reply.Array(len(elements) * len(r.gets))
	for _, element := range elements {
		for _, get := range r.gets {
			if result, found := get.resolve(c, element); found {
				c.Reply.Bulk(result.Bytes(&digits))
			} else {
				c.Reply.Null()
			}
			if err := c.CheckReplySize(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *request) store(elements []listpack.Element) error {
	c := r.call
	var digits listpack.Digits
	stored, size := list.New(c.Settings().Limits, c.Scratch(0)), 0
	for _, element := range elements {
		for _, get := range r.gets {
			var text []byte
			if result, found := get.resolve(c, element); found {
				text = result.Bytes(&digits)
			}
			// GET can repeat a large value without end.
			size += len(text) + 1
			if size > engine.MaxReplySize && !c.Obeyed() {
				return resp.Error("ERR the sorted list would be larger than 2 GB")
			}
			stored.Push(list.Tail, text)
		}
	}
	collection.StoreResult(c, r.destination, stored.Value(), stored.Len(), "sortstore")
	return nil
}
