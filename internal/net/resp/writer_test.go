package resp_test

import (
	"testing"

	"github.com/picket-ha/picket/internal/net/resp"
)

func TestWriterInBothProtocols(t *testing.T) {
	for _, test := range []struct {
		write        func(*resp.Writer)
		resp2, resp3 string
	}{
		{(*resp.Writer).Null, "$-1\r\n", "_\r\n"},
		{(*resp.Writer).NullArray, "*-1\r\n", "_\r\n"},
		{func(w *resp.Writer) { w.Double(1.5) }, "$3\r\n1.5\r\n", ",1.5\r\n"},
		{func(w *resp.Writer) { w.Bool(true) }, ":1\r\n", "#t\r\n"},
		{func(w *resp.Writer) { w.Verbatim("txt", "hi") }, "$2\r\nhi\r\n", "=6\r\ntxt:hi\r\n"},
		{func(w *resp.Writer) { w.Push(1); w.Set(2) }, "*1\r\n*2\r\n", ">1\r\n~2\r\n"},
		{func(w *resp.Writer) { w.Error("ERR a\r\n+OK") }, "-ERR a  +OK\r\n", "-ERR a  +OK\r\n"},
		{func(w *resp.Writer) {
			w.OK()
			outer := w.Mark()
			w.Int(1)
			inner := w.Mark()
			w.BulkInt(2)
			w.ArrayAt(inner, 1)
			w.MapAt(outer, 1)
		}, "+OK\r\n*2\r\n:1\r\n*1\r\n$1\r\n2\r\n", "+OK\r\n%1\r\n:1\r\n*1\r\n$1\r\n2\r\n"},
	} {
		for resp3, want := range map[bool]string{false: test.resp2, true: test.resp3} {
			w := resp.Writer{RESP3: resp3}
			test.write(&w)
			if string(w.Buf) != want {
				t.Errorf("got %q, want %q", w.Buf, want)
			}
		}
	}
}
