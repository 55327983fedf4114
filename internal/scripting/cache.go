package scripting

import (
	"container/list"
	"crypto/sha1"
	"encoding/hex"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

const (
	// maxEvictable bounds the scripts that only EVAL has sent, in bytes. An
	// application gets near it only by pasting arguments into its scripts.
	maxEvictable = 64 << 20
	// maxPinned bounds those that SCRIPT LOAD has promised to keep.
	maxPinned = 1 << 30
)

// digest is a script's SHA-1.
type digest [sha1.Size]byte

func (d digest) String() string { return hex.EncodeToString(d[:]) }

func parseDigest(text []byte) (d digest, ok bool) {
	if len(text) != hex.EncodedLen(len(d)) {
		return d, false
	}
	_, err := hex.Decode(d[:], text)
	return d, err == nil
}

type script struct {
	digest  digest
	name    string
	flags   flags
	program *sandbox.Program
	// function is the program in the present VM, once it has run.
	function lua.LValue
	// place is nil if the script is pinned.
	place *list.Element
}

// cache holds compiled scripts.
type cache struct {
	scripts map[digest]*script
	// evictable has the script that ran last at its back.
	evictable    *list.List
	size, pinned int64
}

func newCache() cache { return cache{scripts: map[digest]*script{}, evictable: list.New()} }

// named returns the script with a digest in hexadecimal, or nil.
func (c *cache) named(text []byte) *script {
	if d, ok := parseDigest(text); ok {
		return c.scripts[d]
	}
	return nil
}

// compile returns the script for some source, which it compiles only the first time.
func (c *cache) compile(source []byte) (*script, error) {
	d := digest(sha1.Sum(source))
	if known := c.scripts[d]; known != nil {
		return known, nil
	}
	declared, body, err := parseScript(string(source))
	if err != nil {
		return nil, err
	}
	program, err := sandbox.Compile("user_script", body)
	if err != nil {
		return nil, resp.Errorf("Error compiling script (new function): %v", err)
	}
	for c.size-c.pinned+program.Size > maxEvictable && c.evictable.Len() > 0 {
		oldest := c.evictable.Remove(c.evictable.Front()).(*script)
		delete(c.scripts, oldest.digest)
		c.size -= oldest.program.Size
	}
	added := &script{digest: d, name: d.String(), flags: declared, program: program}
	added.place = c.evictable.PushBack(added)
	c.scripts[d] = added
	c.size += program.Size
	return added, nil
}

func (c *cache) touch(s *script) {
	if s.place != nil {
		c.evictable.MoveToBack(s.place)
	}
}

// pin keeps a script until the cache is flushed.
func (c *cache) pin(s *script) error {
	if s.place == nil {
		return nil
	}
	if c.pinned+s.program.Size > maxPinned {
		return resp.Error("OOM loaded scripts take 1 GB, which is the limit; SCRIPT FLUSH removes them")
	}
	c.evictable.Remove(s.place)
	s.place = nil
	c.pinned += s.program.Size
	return nil
}
