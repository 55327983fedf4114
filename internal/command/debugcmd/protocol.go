package debugcmd

import (
	"strings"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
)

// protocolSample gives the fixed replies that client libraries test their parsers on.
func protocolSample(c *engine.Call) error {
	out := &c.Reply
	firstThree := func(start func(int)) {
		start(3)
		for i := range 3 {
			out.Int(i)
		}
	}
	switch name := strings.ToLower(string(c.Args[2])); name {
	case "string":
		out.BulkString("Hello World")
	case "integer":
		out.Int(12345)
	case "double":
		out.Double(3.141)
	case "bignum":
		out.BigNumber([]byte("1234567999999999999999999999999999999"))
	case "null":
		out.Null()
	case "array":
		firstThree(out.Array)
	case "set":
		firstThree(out.Set)
	case "map":
		out.Map(3)
		for i := range 3 {
			out.Int(i)
			out.Bool(i == 1)
		}
	case "attrib":
		if out.RESP3 {
			out.Attribute(1)
			out.BulkString("key-popularity")
			out.Array(2)
			out.BulkString("key:123")
			out.Int(90)
		}
		out.BulkString("Some real reply following the attribute")
	case "push":
		if !out.RESP3 {
			return resp.Error("ERR RESP2 is not supported by this command")
		}
		out.Push(2)
		out.BulkString("server-cpu-usage")
		out.Int(42)
		out.BulkString("Some real reply following the push reply")
	case "verbatim":
		out.Verbatim("txt", "This is a verbatim\nstring")
	case "true", "false":
		out.Bool(name == "true")
	default:
		return resp.Error("ERR Wrong protocol type name. Please use one of the following: " +
			"string|integer|double|bignum|null|array|set|map|attrib|push|verbatim|true|false")
	}
	return nil
}
