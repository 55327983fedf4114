package sandbox

import (
	"iter"
	"reflect"
	"unsafe"

	lua "github.com/yuin/gopher-lua"
)

// About what gopher-lua takes for each thing, in bytes.
const (
	objectSize   = 128
	hashPartSize = 1024
	hashKeySize  = 112
	slotSize     = 24
	// sharedStringSize is the length from which a string with several holders counts once.
	sharedStringSize = 256
)

// Retention bounds what functions keep from one Run to the next, which
// Limits.Memory does not see.
type Retention struct {
	Limit int64
	// lowestHeap is the least that the heap has been since the last measurement.
	lowestHeap int64
}

// Exceeded reports whether roots hold more than the limit. It measures them
// only once the heap has grown by a good part of that, so it is cheap to ask.
func (r *Retention) Exceeded(roots iter.Seq[lua.LValue]) bool {
	heap := heapInUse()
	r.lowestHeap = min(r.lowestHeap, heap)
	if heap-r.lowestHeap < r.Limit/4 {
		return false
	}
	r.lowestHeap = heap
	f := footprint{objects: map[lua.LValue]struct{}{}, strings: map[*byte]int{}}
	for root := range roots {
		f.add(root)
	}
	for len(f.unvisited) > 0 && f.size <= r.Limit {
		last := len(f.unvisited) - 1
		next := f.unvisited[last]
		f.unvisited = f.unvisited[:last]
		f.visit(next)
	}
	return f.size > r.Limit
}

// footprint adds up what values hold. It does not recurse, since a list may be of any depth.
type footprint struct {
	size      int64
	objects   map[lua.LValue]struct{}
	strings   map[*byte]int
	unvisited []lua.LValue
}

func (f *footprint) add(value lua.LValue) {
	switch value := value.(type) {
	case lua.LString:
		f.addString(string(value))
	case *lua.LTable, *lua.LFunction:
		if _, seen := f.objects[value]; !seen {
			f.objects[value] = struct{}{}
			f.unvisited = append(f.unvisited, value)
			f.size += objectSize
		}
	}
}

func (f *footprint) addString(text string) {
	if len(text) < sharedStringSize {
		f.size += int64(len(text))
	} else if start := unsafe.StringData(text); len(text) > f.strings[start] {
		f.size += int64(len(text) - f.strings[start])
		f.strings[start] = len(text)
	}
}

func (f *footprint) visit(object lua.LValue) {
	switch object := object.(type) {
	case *lua.LFunction:
		for _, upvalue := range object.Upvalues {
			if upvalue != nil {
				f.add(upvalue.Value())
			}
		}
	case *lua.LTable:
		f.add(object.Metatable)
		f.addKeys(object)
		object.ForEach(func(key, value lua.LValue) {
			f.size += slotSize
			if key.Type() != lua.LTString {
				f.add(key)
			}
			f.add(value)
		})
	}
}

// addKeys counts every key that a table's hash part has ever had. gopher-lua
// keeps them all, and shows the removed ones only to reflection.
func (f *footprint) addKeys(table *lua.LTable) {
	keys := reflect.ValueOf(table).Elem().FieldByName("keys")
	if keys.Len() > 0 {
		f.size += hashPartSize + int64(keys.Len())*hashKeySize
	}
	for i := range keys.Len() {
		if key := keys.Index(i).Elem(); key.Kind() == reflect.String {
			f.addString(key.String())
		}
	}
}
