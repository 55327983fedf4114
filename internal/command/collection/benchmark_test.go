package collection_test

import (
	"bytes"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/store/value/valuetest"
)

// BenchmarkCommands measures commands without sockets. In them, # is a random
// number below spread. The first command fills the key.
func BenchmarkCommands(b *testing.B) {
	payload := strings.Repeat("x", 64)
	for _, c := range []struct {
		name     string
		spread   int
		commands []string
	}{
		{"hset/packed", 500, []string{"HSET k field:# v"}},
		{"hset/large", 200000, []string{"HSET k field:# " + payload}},
		{"lpush+rpop", 200000, []string{"LPUSH k " + payload, "RPOP k"}},
		{"lpush+lrange", 1000, []string{"LPUSH k " + payload, "LRANGE k 0 299"}},
		{"sadd+spop", 200000, []string{"SADD k member:#", "SPOP k"}},
		{"zadd/packed", 120, []string{"ZADD k 0.# member:#"}},
		{"zadd+zpopmin", 200000, []string{"ZADD k # member:#", "ZPOPMIN k"}},
	} {
		b.Run(c.name, func(b *testing.B) {
			s := servertest.Start(b)
			s.Hub.Do(func() {
				client := s.Hub.NewInternal(session.Normal)
				defer client.Close()
				run := templateRunner(b, client, c.spread, c.commands)
				for range c.spread {
					run(0)
				}
				for b.Loop() {
					for i := range c.commands {
						run(i)
					}
				}
			})
		})
	}
}

func templateRunner(b *testing.B, client *session.Client, spread int, commands []string) func(i int) {
	random, templates := valuetest.Random(), make([][][]byte, len(commands))
	for i, command := range commands {
		templates[i] = bytes.Fields([]byte(command))
	}
	var args [4][]byte
	return func(i int) {
		for j, word := range templates[i] {
			prefix, varies := bytes.CutSuffix(word, []byte("#"))
			args[j] = append(args[j][:0], prefix...)
			if varies {
				args[j] = strconv.AppendInt(args[j], int64(random.IntN(spread)), 10)
			}
		}
		if err := client.Run(args[:len(templates[i])]); err != nil {
			b.Error(err)
		}
	}
}
