package resp_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/net/resp"
)

// parse feeds input in pieces of the given size, and describes what was framed.
func parse(input string, piece int, limits resp.Limits) string {
	var (
		parser resp.Parser
		framed []string
	)
	data := []byte(input)
	for start, end := 0, 0; end < len(data); {
		end = min(end+piece, len(data))
		for {
			args, size, err := parser.Next(nil, data[start:end], limits)
			if err != nil {
				return strings.Join(append(framed, err.Error()), " ")
			}
			if size == 0 {
				break
			}
			framed = append(framed, fmt.Sprintf("%q", args))
			start += size
		}
	}
	return strings.Join(framed, " ")
}

func TestParser(t *testing.T) {
	long := strings.Repeat("1", 70_000)
	for _, test := range []struct {
		name, input, want string
		anonymous         bool
	}{
		{name: "pipeline", input: "*2\r\n$3\r\nGET\r\n$0\r\n\r\nPING\r\n*1\r\n$2\r\n\r\n\r\n", want: `["GET" ""] ["PING"] ["\r\n"]`},
		{name: "inline quotes", input: "set 'a b' \"\\x00\"\n", want: `["set" "a b" "\x00"]`},
		{name: "empty requests", input: "*0\r\n*-1\r\n\r\n", want: `[] [] []`},
		{name: "unfinished", input: "*2147483647\r\n$1\r\na\r\n", want: ``},
		{name: "huge count", input: "*2147483648\r\n", want: "Protocol error: invalid multibulk length"},
		{name: "huge length", input: "*1\r\n$9223372036854775807\r\nab\r\n", want: "Protocol error: invalid bulk length"},
		{name: "negative length", input: "*1\r\n$-1\r\n", want: "Protocol error: invalid bulk length"},
		{name: "padded length", input: "*1\r\n$01\r\na\r\n", want: "Protocol error: invalid bulk length"},
		{name: "wrong length", input: "*1\r\n$1\r\nabc\r\n", want: "Protocol error: bulk string is not of its stated length"},
		{name: "wrong type", input: "PING\n*1\r\n:1\r\n", want: `["PING"] Protocol error: expected '$', got ':'`},
		{name: "open quote", input: "get \"a\n", want: "Protocol error: unbalanced quotes in request"},
		{name: "endless line", input: long, want: "Protocol error: too big inline request"},
		{name: "endless count", input: "*" + long, want: "Protocol error: too big mbulk count string"},
		{name: "endless length", input: "*1\r\n$" + long, want: "Protocol error: too big bulk count string"},
		{name: "anonymous count", input: "*11\r\n", anonymous: true, want: "Protocol error: unauthenticated multibulk length"},
		{name: "anonymous length", input: "*1\r\n$16385\r\n", anonymous: true, want: "Protocol error: unauthenticated bulk length"},
	} {
		for _, piece := range []int{1, 3, len(test.input)} {
			limits := resp.Limits{MaxBulkLength: 512 << 20, Anonymous: test.anonymous}
			if got := parse(test.input, piece, limits); got != test.want {
				t.Errorf("%s in pieces of %d: got %s, want %s", test.name, piece, got, test.want)
			}
		}
	}
}

func TestParserAllocatesNothingForAnnouncedSizes(t *testing.T) {
	input := []byte("*2000000000\r\n$500000000\r\nabc")
	allocations := testing.AllocsPerRun(10, func() {
		var parser resp.Parser
		if _, size, err := parser.Next(nil, input, resp.Limits{MaxBulkLength: 512 << 20}); size != 0 || err != nil {
			t.Fatal(size, err)
		}
	})
	if allocations != 0 {
		t.Fatalf("%v allocations", allocations)
	}
}

// Spoiling what was already seen shows that it is not read again while the
// request is unfinished, which is what keeps the cost linear.
func TestParserDoesNotRereadAnUnfinishedRequest(t *testing.T) {
	limits := resp.Limits{MaxBulkLength: 100}
	for _, test := range []struct{ seen, spoiled, more string }{
		{"*3\r\n$1\r\na\r\n", "*?????????\n", "$1\r\nb\r\n"},
		{"get abc", "g\n\n\n\n\n\n", "def"},
	} {
		var parser resp.Parser
		for _, input := range []string{test.seen, test.spoiled + test.more} {
			if _, size, err := parser.Next(nil, []byte(input), limits); size != 0 || err != nil {
				t.Errorf("%q: size %d, %v", input, size, err)
			}
		}
	}
}

func FuzzParserIsIndifferentToHowInputIsCut(f *testing.F) {
	f.Add("*2\r\n$3\r\nGET\r\n$10\r\n0123456789\r\nset a \"b\"\r\n", uint8(0))
	f.Add("*1\r\n$9223372036854775807\r\nab\r\n", uint8(4))
	f.Fuzz(func(t *testing.T, input string, piece uint8) {
		limits := resp.Limits{MaxBulkLength: 1 << 20}
		if whole, cut := parse(input, len(input), limits), parse(input, int(piece)+1, limits); whole != cut {
			t.Fatalf("whole: %s\ncut: %s", whole, cut)
		}
	})
}

func FuzzEncodedCommandsParseBack(f *testing.F) {
	f.Add("set", "\r\n", "")
	f.Fuzz(func(t *testing.T, a, b, c string) {
		encoded := string(resp.AppendCommand(nil, a, b, c))
		if got, want := parse(encoded, 2, resp.Limits{MaxBulkLength: 1 << 30}), fmt.Sprintf("%q", []string{a, b, c}); got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	})
}
