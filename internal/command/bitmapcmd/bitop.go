package bitmapcmd

import (
	"bytes"
	"crypto/subtle"
	"encoding/binary"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/text/words"
)

// combiner folds source into result, which is at least as long. Source counts
// as padded with zeros.
type combiner func(result, source []byte)

func and(result, source []byte) {
	clear(result[len(source):])
	for ; len(source) >= 8; result, source = result[8:], source[8:] {
		binary.NativeEndian.PutUint64(result, binary.NativeEndian.Uint64(result)&binary.NativeEndian.Uint64(source))
	}
	for i, octet := range source {
		result[i] &= octet
	}
}

func or(result, source []byte) {
	for ; len(source) >= 8; result, source = result[8:], source[8:] {
		binary.NativeEndian.PutUint64(result, binary.NativeEndian.Uint64(result)|binary.NativeEndian.Uint64(source))
	}
	for i, octet := range source {
		result[i] |= octet
	}
}

func xor(result, source []byte) { subtle.XORBytes(result, result, source) }

// parseOperation returns how to fold the sources, and the byte that the result starts filled with.
func parseOperation(name []byte, sources int) (combine combiner, fill byte, err error) {
	switch {
	case words.Is(name, "and"):
		return and, 0xff, nil
	case words.Is(name, "or"):
		return or, 0, nil
	case words.Is(name, "xor"):
		return xor, 0, nil
	case !words.Is(name, "not"):
		return nil, 0, resp.ErrSyntax
	case sources != 1:
		return nil, 0, resp.Error("ERR BITOP NOT must be called with a single source key.")
	}
	return xor, 0xff, nil
}

func bitOperation(c *engine.Call) error {
	destination, keys := c.Args[2], c.Args[3:]
	combine, fill, err := parseOperation(c.Args[1], len(keys))
	if err != nil {
		return err
	}
	sources, size := make([][]byte, len(keys)), 0
	for i, key := range keys {
		v, _, err := c.Read(key, value.String)
		if err != nil {
			return err
		}
		sources[i], size = v.Bytes, max(size, len(v.Bytes))
	}
	if size > 0 {
		result := bytes.Repeat([]byte{fill}, size)
		for _, source := range sources {
			combine(result, source)
		}
		c.Overwrite(destination, value.OfEdited(result))
		c.Notify(settings.EventString, "set", destination)
	} else if c.Delete(destination) {
		c.Notify(settings.EventGeneric, "del", destination)
	}
	c.Reply.Int(size)
	return nil
}
