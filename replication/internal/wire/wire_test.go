package wire

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/net/resp"
)

// trickle returns at most step bytes from each read.
type trickle struct {
	io.Reader
	step int
}

func (r trickle) Read(p []byte) (int, error) { return r.Reader.Read(p[:min(len(p), r.step)]) }

func encode(lines ...string) string {
	var stream []byte
	for _, line := range lines {
		stream = resp.AppendCommand(stream, strings.Fields(line)...)
	}
	return string(stream)
}

func TestSnapshotEndsExactlyInBothFramings(t *testing.T) {
	mark := strings.Repeat("ab", MarkLength/2-1) + "cd"
	body := "REDIS" + mark[:MarkLength-1] + strings.Repeat("x", 300) + "ab"
	for _, framed := range []string{"\n\n$EOF:" + mark + "\r\n" + body + mark, fmt.Sprintf("\n$%d\r\n%s", len(body), body)} {
		for step := 1; step < 100; step++ {
			source := bufio.NewReaderSize(trickle{strings.NewReader(framed + "stream"), step}, 128)
			snapshot, _, err := OpenSnapshot(source)
			if err != nil {
				t.Fatal(err)
			}
			got, err := io.ReadAll(snapshot)
			if rest, _ := io.ReadAll(source); err != nil || string(got) != body || string(rest) != "stream" {
				t.Fatalf("in steps of %d: read %q, then %q, with error %v", step, got, rest, err)
			}
		}
		snapshot, _, _ := OpenSnapshot(bufio.NewReader(strings.NewReader(framed[:len(framed)-1])))
		if _, err := io.ReadAll(snapshot); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("a cut snapshot ended with %v", err)
		}
	}
}

func TestBadSnapshotHeaders(t *testing.T) {
	for _, header := range []string{"-ERR no", "$-1", "$x", "$EOF:short", "$99999999999999999999", strings.Repeat("$", 5000)} {
		if _, _, err := OpenSnapshot(bufio.NewReader(strings.NewReader(header + "\r\n"))); err == nil {
			t.Errorf("accepted %.30q", header)
		}
	}
}

// drain returns a stream's commands and bytes, and checks that no batch splits a transaction.
func drain(t *testing.T, source io.Reader) (commands []string, raw string, err error) {
	t.Helper()
	for stream := NewStream(source); ; {
		batch, err := stream.Next()
		if err != nil {
			return commands, raw, err
		}
		open := false
		for _, c := range batch.Commands {
			commands = append(commands, string(bytes.Join(c.Args, []byte(" "))))
			open = c.Is(0, "multi") || open && !endsTransaction(c)
			if batch.Bytes[c.Start] != '*' {
				t.Fatalf("command %q does not start at %d", c.Args, c.Start)
			}
		}
		if open {
			t.Fatalf("a batch ended inside a transaction, after %q", commands)
		}
		raw += string(batch.Bytes)
	}
}

func TestStreamYieldsOnlyWholeTransactions(t *testing.T) {
	whole := []string{"SELECT 1", "MULTI", "SET a 1", "SET EXEC 2", "exec", "PING", "multi", "EXEC", "DEL a"}
	for step := 1; step < 200; step++ {
		input := "\n" + encode(whole...)
		commands, raw, err := drain(t, trickle{strings.NewReader(input + encode("MULTI", "SET lost 1") + "*1\r\n$4\r\nEX"), step})
		if !slices.Equal(commands, whole) || raw != input || !errors.Is(err, io.EOF) {
			t.Fatalf("in steps of %d: got %q in %q, and %v", step, commands, raw, err)
		}
	}
}

func TestStreamTakesMoreThanItsBuffer(t *testing.T) {
	want := slices.Concat([]string{"SET big " + strings.Repeat("v", 5*bufferSize), "MULTI"}, slices.Repeat([]string{"INCR n"}, 50_000), []string{"EXEC", "PING"})
	if got, _, _ := drain(t, strings.NewReader(encode(want...))); !slices.Equal(got, want) {
		t.Errorf("got %d commands that differ from the %d sent", len(got), len(want))
	}
}

func TestStreamRefusesWhatAMasterNeverSends(t *testing.T) {
	for _, input := range []string{"SET a 1\r\n", "*1\r\n+PING\r\n", encode("MULTI") + "INCR n\r\n"} {
		_, _, err := drain(t, trickle{strings.NewReader(input), 3})
		if _, refused := errors.AsType[resp.ProtocolError](err); !refused {
			t.Errorf("%q ended with %v", input, err)
		}
	}
}

type endless string

func (e endless) Read(p []byte) (int, error) { return copy(p, e), nil }

func TestFramingAllocatesNothing(t *testing.T) {
	stream := NewStream(endless(encode("SET a 1", "MULTI", "INCR n", "EXEC")))
	if allocations := testing.AllocsPerRun(100, func() { _, _ = stream.Next() }); allocations != 0 {
		t.Errorf("%v allocations for a batch", allocations)
	}
}

func FuzzStream(f *testing.F) {
	f.Add(encode("MULTI", "SET a 1", "EXEC", "PING"), uint8(3))
	f.Fuzz(func(t *testing.T, input string, step uint8) {
		if _, raw, _ := drain(t, trickle{strings.NewReader(input), int(step) + 1}); !strings.HasPrefix(input, raw) {
			t.Errorf("relayed %q for %q", raw, input)
		}
	})
}
