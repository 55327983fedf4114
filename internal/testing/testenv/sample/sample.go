// Package sample fills a server with data of every type and encoding, and
// compares what two servers hold, through commands that Redis also has.
package sample

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// Fill writes keys whose names it chooses into the selected database. A second
// call changes the same keys further.
func Fill(c *wire.Client) {
	edges := []string{"", "0", "-1", "007", "127", "-32769", "2147483648", "-9223372036854775808", "1.5", "\x00\r\n\xff",
		strings.Repeat("compressible ", 2000)}
	for i, text := range edges {
		c.Must("SET", "string:"+strconv.Itoa(i), text)
	}
	c.Must("SET", "\x00 binary\r\nkey", "v", "PXAT", "99999999999999")
	c.Must("SETBIT", "bitmap", "100000", "1")
	c.Must(append([]string{"PFADD", "hyperloglog"}, edges...)...)
	fillCollections(c, "edges", edges)
	fillCollections(c, "short", edges[:len(edges)-1])
	for _, size := range []int{3, 1500} {
		texts, integers := make([]string, size), make([]string, size)
		for i := range size {
			texts[i], integers[i] = fmt.Sprintf("member %d", i), strconv.Itoa(i*i*i*i-5)
		}
		fillCollections(c, fmt.Sprint("texts:", size), texts)
		fillCollections(c, fmt.Sprint("integers:", size), integers)
	}
	c.Must("PEXPIREAT", "hash:short", "88888888888888")
	fillStreams(c)
}

func fillCollections(c *wire.Client, name string, members []string) {
	scores := []string{"-inf", "0", "0.1", "3", "1e300", "inf", "-12345678901234"}
	hash, zset := []string{"HSET", "hash:" + name}, []string{"ZADD", "zset:" + name}
	for i, member := range members {
		hash = append(hash, member, members[len(members)-1-i])
		zset = append(zset, scores[i%len(scores)], member)
	}
	c.Must(hash...)
	c.Must(zset...)
	c.Must(append([]string{"RPUSH", "list:" + name}, members...)...)
	c.Must(append([]string{"SADD", "set:" + name}, members...)...)
}

func fillStreams(c *wire.Client) {
	var last string
	for i := range 120 {
		last = c.Must("XADD", "stream", "*", "field "+strconv.Itoa(i/50), strconv.Itoa(i)).Text
	}
	c.Must("XDEL", "stream", last)
	c.Must("XTRIM", "stream", "MAXLEN", "110")
	c.Do("XGROUP", "CREATE", "stream", "group", "0") // They may exist.
	c.Do("XGROUP", "CREATE", "stream:empty", "group", "$", "MKSTREAM")
	c.Must("XGROUP", "CREATECONSUMER", "stream", "group", "idle")
	c.Must("XACK", "stream", "group", last)
	c.Must("XADD", "stream:emptied", "MAXLEN", "0", "*", "f", "v")
	c.Must("XADD", "stream:read", "*", "f", "v")
	c.Do("XGROUP", "CREATE", "stream:read", "group", "0")
	c.Must("XREADGROUP", "GROUP", "group", "reader", "STREAMS", "stream:read", ">")
}

// Description has, for each key of each database, its type, deadline and content.
type Description map[string]string

// Describe reads all 16 databases, and leaves the first selected.
func Describe(c *wire.Client) Description {
	description := Description{}
	for db := 15; db >= 0; db-- {
		c.Must("SELECT", strconv.Itoa(db))
		for _, key := range c.Must("KEYS", "*").Strings() {
			kind := c.Must("TYPE", key).Text
			description[fmt.Sprintf("%d %q", db, key)] = fmt.Sprint(kind, " ", c.Must("PEXPIRETIME", key), " ", content(c, kind, key))
		}
	}
	return description
}

func content(c *wire.Client, kind, key string) string {
	switch kind {
	case "list":
		return c.Must("LRANGE", key, "0", "-1").String()
	case "zset":
		return c.Must("ZRANGE", key, "0", "-1", "WITHSCORES").String()
	case "set":
		return fmt.Sprintf("%q", slices.Sorted(slices.Values(c.Must("SMEMBERS", key).Strings())))
	case "hash":
		fields := map[string]string{}
		for pair := range slices.Chunk(c.Must("HGETALL", key).Strings(), 2) {
			fields[pair[0]] = pair[1]
		}
		return fmt.Sprintf("%q", fields)
	case "stream":
		return streamContent(c.Must("XINFO", "STREAM", key, "FULL", "COUNT", "0"))
	}
	return c.Must("GET", key).String()
}

// streamContent leaves out what an AOF does not keep even in Redis: when a
// consumer was last seen, and how many entries a group has read.
func streamContent(info wire.Reply) string {
	text := fmt.Sprint(info.Field("last-generated-id"), info.Field("max-deleted-entry-id"), info.Field("entries"))
	for _, group := range info.Field("groups").Items {
		text += fmt.Sprint(group.Field("name"), group.Field("last-delivered-id"), group.Field("pending"))
		for _, consumer := range group.Field("consumers").Items {
			text += fmt.Sprint(consumer.Field("name"), consumer.Field("pending"))
		}
	}
	return text
}

// Expect checks that the server holds just what is described.
func Expect(t testing.TB, c *wire.Client, want Description) {
	t.Helper()
	got := Describe(c)
	all := maps.Clone(want)
	maps.Copy(all, got)
	for key := range all {
		if got[key] != want[key] {
			t.Errorf("key %s:\n got %.300s\nwant %.300s", key, got[key], want[key])
		}
	}
}
