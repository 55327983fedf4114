package sandbox

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/parse"
)

const (
	maxSource = 64 << 20
	// maxTokens bounds the parser's memory, which is a few hundred bytes for each.
	maxTokens = 500_000
)

// Program is compiled Lua. It holds no state.
type Program struct {
	// proto takes the operators, and returns the program as a function.
	proto *lua.FunctionProto
	// Size estimates the memory that it takes, in bytes.
	Size int64
}

// Compile compiles source text. Chunk is its name in error messages.
func Compile(chunk, source string) (program *Program, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			program, err = nil, fmt.Errorf("%s: %w: %v", chunk, ErrInternal, cause)
		}
	}()
	if len(source) > maxSource || hasTooManyTokens(source) {
		return nil, fmt.Errorf("%s: a script may have at most %d bytes and %d tokens", chunk, maxSource, maxTokens)
	}
	statements, err := parse.Parse(strings.NewReader(source), chunk)
	if err == nil {
		statements, err = rewrite(statements)
	}
	if err != nil {
		return nil, describe(err, chunk, source)
	}
	proto, err := lua.Compile(statements, chunk)
	if err != nil {
		return nil, describe(err, chunk, source)
	}
	// Unlike a function, a chunk has no table called arg.
	proto.IsVarArg &^= lua.VarArgNeedsArg
	proto.FunctionPrototypes[0].IsVarArg &^= lua.VarArgNeedsArg
	return &Program{proto, compact(proto)}, nil
}

func hasTooManyTokens(source string) bool {
	if len(source) <= maxTokens {
		return false
	}
	scanner, lexer := parse.NewScanner(strings.NewReader(source), ""), new(parse.Lexer)
	for range maxTokens + 1 {
		if token, err := scanner.Scan(lexer); err != nil || token.Type == parse.EOF {
			return false
		}
	}
	return true
}

// describe puts an error in Lua's form.
func describe(err error, chunk, source string) error {
	if syntax, ok := errors.AsType[*parse.Error](err); ok {
		line, token := syntax.Pos.Line, syntax.Token
		if line == parse.EOF {
			line, token = 1+strings.Count(source, "\n"), "<eof>"
		}
		return fmt.Errorf("%s:%d: %s near '%.80s'", chunk, line, syntax.Message, token)
	}
	if refusal, ok := errors.AsType[*lua.CompileError](err); ok {
		return fmt.Errorf("%s:%d: %s", chunk, refusal.Line, refusal.Message)
	}
	return fmt.Errorf("%s:%w", chunk, err)
}

// compact frees the 16 kB of spare room that the compiler leaves in each
// function, and returns the size of what remains.
func compact(proto *lua.FunctionProto) int64 {
	const fixed, perInstruction, perEntry = 900, 12, 48
	proto.Code = slices.Clone(proto.Code)
	proto.DbgSourcePositions = slices.Clone(proto.DbgSourcePositions)
	proto.DbgCalls = append([]lua.DbgCall(nil), proto.DbgCalls...)
	proto.Constants = slices.Clone(proto.Constants)
	entries := len(proto.Constants) + len(proto.DbgCalls) + len(proto.DbgLocals)
	size := int64(fixed + perInstruction*len(proto.Code) + perEntry*entries)
	for _, constant := range proto.Constants {
		if text, ok := constant.(lua.LString); ok {
			size += int64(len(text))
		}
	}
	for _, inner := range proto.FunctionPrototypes {
		size += compact(inner)
	}
	return size
}

// Instantiate returns the program as a function that sees the given globals.
func (p *Program) Instantiate(state *lua.LState, globals *lua.LTable) lua.LValue {
	outer := state.NewFunctionFromProto(p.proto)
	outer.Env = globals
	return Call(state, outer, of(state).operators...)
}
