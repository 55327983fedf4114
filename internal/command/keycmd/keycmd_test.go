package keycmd_test

import (
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
)

func TestKeys(t *testing.T) {
	c := servertest.Dial(t)
	for _, step := range [][2]string{
		{"RANDOMKEY", "nil"},
		{"SET a 1 PXAT 99999999999500", "+OK"},
		{"SET b 2", "+OK"},
		{"RENAMENX a b", ":0"},
		{"RENAME a b", "+OK"},
		{"RENAME a b", "-ERR no such key"},
		{"EXPIRETIME b", ":100000000000"},
		{"OBJECT ENCODING b", `"int"`},
		{"COPY b c DB 1", ":1"},
		{"COPY b b", "-ERR source and destination objects are the same"},
		{"MOVE b 16", "-ERR DB index is out of range"},
		{"MOVE b 1", ":1"},
		{"SWAPDB 0 1", "+OK"},
		{"EXISTS a b c c", ":3"},
		{"KEYS [^b]", `["c"]`},
		{"SCAN 0 MATCH b TYPE string", `["0" ["b"]]`},
		{"SCAN 0 TYPE list", `["0" []]`},
		{"SCAN x", "-ERR invalid cursor"},
		{"EXPIRE b 100 GT", ":0"},
		{"EXPIRE b 100 LT", ":1"},
		{"PERSIST b", ":1"},
		{"EXPIRE b 100 XX", ":0"},
		{"EXPIRE b 100 NX GT", "-ERR NX and XX, GT or LT options at the same time are not compatible"},
		{"UNLINK a b", ":1"},
		{"RANDOMKEY", `"c"`},
		{"FLUSHDB LATER", "-ERR syntax error"},
		{"FLUSHALL ASYNC", "+OK"},
		{"TYPE c", "+none"},
	} {
		c.Expect(step[0], step[1])
	}
}

func TestAFullScanOfManyPagesFindsEachKeyOnce(t *testing.T) {
	c := servertest.Dial(t)
	c.Must("DEBUG", "POPULATE", "3000")
	seen, listed, pages := map[string]bool{}, 0, 0
	for cursor := "0"; pages == 0 || cursor != "0"; pages++ {
		page := c.Must("SCAN", cursor, "COUNT", "50")
		cursor = page.Items[0].Text
		for _, key := range page.Items[1].Strings() {
			seen[key] = true
			listed++
		}
	}
	if len(seen) != 3000 || listed != 3000 || pages < 40 {
		t.Fatalf("%d keys, listed %d times in %d pages", len(seen), listed, pages)
	}
}
