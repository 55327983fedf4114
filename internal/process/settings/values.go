package settings

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/picket-ha/picket/conf"
	"github.com/picket-ha/picket/internal/text/number"
)

// The wording of the errors in this package is Redis's: CONFIG SET returns it.

const (
	maxInt32 = math.MaxInt32
	maxInt64 = math.MaxInt64
	maxPort  = math.MaxUint16
)

// scalar is a conf.Value of one argument.
type scalar[T any] struct {
	field  *T
	parse  func(string) (T, error)
	format func(T) string
	// spell, if set, is a form that reads better in a file than format's.
	spell func(T) string
	// accepts describes the valid arguments, for the documentation.
	accepts string
}

func (v scalar[T]) Set(args []string) error {
	parsed, err := v.parse(args[0])
	if err == nil {
		*v.field = parsed
	}
	return err
}

func (v scalar[T]) String() string { return v.format(*v.field) }

func (v scalar[T]) Lines() [][]string {
	if v.spell != nil {
		return [][]string{{v.spell(*v.field)}}
	}
	return [][]string{{v.String()}}
}

// then passes each parsed value through refine, which may adjust or refuse it.
func (v scalar[T]) then(refine func(T) (T, error)) scalar[T] {
	parse := v.parse
	v.parse = func(arg string) (T, error) {
		parsed, err := parse(arg)
		if err != nil {
			return parsed, err
		}
		return refine(parsed)
	}
	return v
}

// list is a conf.Value of any number of arguments on one line.
type list[T any] struct {
	field *T
	parse func([]string) (T, error)
	words func(T) []string
}

func (v list[T]) Set(args []string) error {
	parsed, err := v.parse(args)
	if err == nil {
		*v.field = parsed
	}
	return err
}

func (v list[T]) String() string { return strings.Join(v.words(*v.field), " ") }

func (v list[T]) Lines() [][]string {
	if words := v.words(*v.field); len(words) > 0 {
		return [][]string{words}
	}
	return [][]string{{""}}
}

func boolean(field *bool) scalar[bool] {
	return scalar[bool]{
		field: field, accepts: "yes, no",
		parse: func(arg string) (bool, error) {
			yes := strings.EqualFold(arg, "yes")
			if !yes && !strings.EqualFold(arg, "no") {
				return false, errors.New("argument must be 'yes' or 'no'")
			}
			return yes, nil
		},
		format: func(on bool) string {
			if on {
				return "yes"
			}
			return "no"
		},
	}
}

func text(field *string) scalar[string] {
	return scalar[string]{
		field:  field,
		parse:  func(arg string) (string, error) { return arg, nil },
		format: func(s string) string { return s },
	}
}

// word is text that goes into INFO or a peer's commands, where a space or a
// line break would change the meaning.
func word(field *string) scalar[string] {
	return text(field).then(func(s string) (string, error) {
		if strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r == ',' }) {
			return "", errors.New("argument can't contain spaces, commas or control characters")
		}
		return s, nil
	})
}

func enum[T ~string](field *T, choices ...T) scalar[T] {
	names := strings.Join(mapSlice(choices, func(choice T) string { return string(choice) }), ", ")
	return scalar[T]{
		field: field, accepts: names,
		parse: func(arg string) (T, error) {
			if choice := T(strings.ToLower(arg)); slices.Contains(choices, choice) {
				return choice, nil
			}
			return "", errNotOneOf(names)
		},
		format: func(choice T) string { return string(choice) },
	}
}

func errNotOneOf(names string) error {
	return errors.New("argument(s) must be one of the following: " + names)
}

type whole interface{ ~int | ~int64 }

func decimal[T whole](n T) string { return strconv.FormatInt(int64(n), 10) }

func parseInteger(arg string) (int64, error) {
	n, ok := number.Int([]byte(arg))
	if !ok {
		return 0, errors.New("argument couldn't be parsed into an integer")
	}
	return n, nil
}

func bounded[T whole](field *T, parse func(string) (int64, error), low, high int64) scalar[T] {
	return scalar[T]{
		field: field, format: decimal[T], accepts: describeRange(low, high),
		parse: func(arg string) (T, error) {
			n, err := parse(arg)
			if err == nil && (n < low || n > high) {
				err = fmt.Errorf("argument must be between %d and %d inclusive", low, high)
			}
			return T(n), err
		},
	}
}

func describeRange(low, high int64) string {
	switch {
	case low == math.MinInt32:
		return "integer"
	case high >= maxInt32:
		return fmt.Sprintf("%d or more", low)
	}
	return fmt.Sprintf("%d to %d", low, high)
}

func integer[T whole](field *T, low, high int64) scalar[T] {
	return bounded(field, parseInteger, low, high)
}

func size[T whole](field *T, low, high int64) scalar[T] {
	v := bounded(field, conf.ParseSize, low, high)
	v.spell, v.accepts = spellSize[T], "size"
	if low > 1 {
		v.accepts += ", " + spellSize(low) + " or more"
	}
	return v
}

func spellSize[T whole](n T) string {
	for i, unit := range []string{"gb", "mb", "kb"} {
		if scale := T(1) << (30 - 10*i); n != 0 && n%scale == 0 {
			return decimal(n/scale) + unit
		}
	}
	return decimal(n)
}

func seconds(field *time.Duration, low, high int64) scalar[time.Duration] {
	return duration(field, time.Second, "seconds", low, high)
}

func milliseconds(field *time.Duration, low, high int64) scalar[time.Duration] {
	return duration(field, time.Millisecond, "milliseconds", low, high)
}

func microseconds(field *time.Duration, low, high int64) scalar[time.Duration] {
	return duration(field, time.Microsecond, "microseconds", low, high)
}

func duration(field *time.Duration, unit time.Duration, unitName string, low, high int64) scalar[time.Duration] {
	v := integer(field, low, high).then(func(n time.Duration) (time.Duration, error) {
		return span(int64(n), unit), nil
	})
	v.format = func(d time.Duration) string { return decimal(d / unit) }
	v.accepts = unitName + ", " + v.accepts
	return v
}

// span returns n units, or the longest Duration (292 years) if that is less.
func span(n int64, unit time.Duration) time.Duration {
	return time.Duration(min(n, maxInt64/int64(unit))) * unit
}

func mapSlice[From, To any](items []From, convert func(From) To) []To {
	converted := make([]To, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}

func joinLines(lines [][]string) string { return strings.Join(slices.Concat(lines...), " ") }

// Refusal is a reason to refuse a setting that Redis words as a sentence,
// which Go's conventions for errors do not allow.
type Refusal string

func (e Refusal) Error() string { return string(e) }
