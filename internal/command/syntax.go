package command

import (
	"fmt"
	"strings"
)

// ArgumentType is the type of an Argument, as COMMAND DOCS names it.
type ArgumentType string

// The argument types.
const (
	ArgString   ArgumentType = "string"
	ArgInteger  ArgumentType = "integer"
	ArgDouble   ArgumentType = "double"
	ArgUnixTime ArgumentType = "unix-time"
	ArgPattern  ArgumentType = "pattern"
	ArgKey      ArgumentType = "key"
	ArgToken    ArgumentType = "pure-token"
	ArgOneOf    ArgumentType = "oneof"
	ArgBlock    ArgumentType = "block"
)

// Argument is one node of a command's grammar.
type Argument struct {
	Name string
	Type ArgumentType
	// Token is the literal word that precedes the value, or is all of an ArgToken.
	Token string
	// KeySpec is the entry of Spec.KeySpecs for the keys that the argument gives, if NamesKeys.
	KeySpec   int
	NamesKeys bool
	Optional  bool
	Multiple  bool
	// MultipleToken is whether Token is repeated with each value.
	MultipleToken bool
	// Children are the alternatives of an ArgOneOf or the sequence of an ArgBlock.
	Children []Argument
}

// Arguments parses Syntax, whose notation is:
//
//	name           a string; "key" and "pattern" have the types that they name
//	name:int       also :float, :time, :pattern, :string, :key; a digit, as in :key2, picks the KeySpec
//	WORD  '*'      a literal token; it takes the value, choice or block that follows it
//	<a|b>          a choice
//	(a b)          a block
//	[a]  [a|b]     optional
//	a...           repeated; in "[GET pattern]..." the token repeats too
func (s *Spec) Arguments() ([]Argument, error) {
	p := syntaxParser{rest: s.Syntax}
	args := p.sequence()
	if p.failed || p.rest != "" {
		return nil, fmt.Errorf("the syntax of %s is malformed before %q", s.Name, p.rest)
	}
	return args, nil
}

type syntaxParser struct {
	rest    string
	nextKey int
	failed  bool
}

func (p *syntaxParser) take(prefix string) (found bool) {
	p.rest, found = strings.CutPrefix(p.rest, prefix)
	return found
}

func (p *syntaxParser) expect(closer string) { p.failed = !p.take(closer) || p.failed }

func (p *syntaxParser) sequence() []Argument {
	if p.rest == "" {
		return nil
	}
	return p.list(" ")
}

func (p *syntaxParser) list(separator string) []Argument {
	args := []Argument{p.argument()}
	for p.take(separator) {
		args = append(args, p.argument())
	}
	return args
}

func (p *syntaxParser) argument() Argument {
	if !startsToken(p.rest) {
		return p.repeatable()
	}
	token := p.word()
	if next, ok := strings.CutPrefix(p.rest, " "); ok && !startsToken(next) && !strings.HasPrefix(next, "[") {
		p.rest = next
		arg := p.repeatable()
		arg.Token = token
		return arg
	}
	return Argument{Name: strings.ToLower(token), Type: ArgToken, Token: token}
}

func startsToken(text string) bool {
	return text != "" && (text[0] == '\'' || 'A' <= text[0] && text[0] <= 'Z')
}

func (p *syntaxParser) repeatable() Argument {
	var arg Argument
	switch {
	case p.take("["):
		arg = p.choice("]")
		arg.Optional = true
	case p.take("<"):
		arg = p.choice(">")
	case p.take("("):
		arg = compound(ArgBlock, "_", p.sequence())
		p.expect(")")
	default:
		arg = p.value()
	}
	if p.take("...") {
		arg.Multiple, arg.MultipleToken = true, arg.Token != ""
	}
	return arg
}

func (p *syntaxParser) choice(closer string) Argument {
	alternatives := p.list("|")
	p.expect(closer)
	if len(alternatives) == 1 {
		return alternatives[0]
	}
	return compound(ArgOneOf, "_or_", alternatives)
}

// compound names a node after its children.
func compound(kind ArgumentType, joint string, children []Argument) Argument {
	names := make([]string, len(children))
	for i, child := range children {
		names[i] = child.Name
	}
	return Argument{Name: strings.Join(names, joint), Type: kind, Children: children}
}

func (p *syntaxParser) value() Argument {
	name, suffix, typed := strings.Cut(p.word(), ":")
	if !typed && (name == "key" || name == "pattern") {
		suffix = name
	}
	arg := Argument{Name: name}
	if n := len(suffix) - 1; n > 0 && '0' <= suffix[n] && suffix[n] <= '9' {
		arg.NamesKeys, arg.KeySpec, suffix = true, int(suffix[n]-'0'), suffix[:n]
	} else if suffix == "key" {
		arg.NamesKeys, arg.KeySpec = true, p.nextKey
		p.nextKey++
	}
	switch suffix {
	case "", "string":
		arg.Type = ArgString
	case "int":
		arg.Type = ArgInteger
	case "float":
		arg.Type = ArgDouble
	case "time":
		arg.Type = ArgUnixTime
	case "pattern":
		arg.Type = ArgPattern
	case "key":
		arg.Type = ArgKey
	default:
		p.failed = true
	}
	return arg
}

// word takes a name or a token, and strips the quotes of one that has them.
func (p *syntaxParser) word() string {
	end := strings.IndexAny(p.rest, " |.[]<>()")
	if end < 0 {
		end = len(p.rest)
	}
	word := strings.Trim(p.rest[:end], "'")
	p.rest, p.failed = p.rest[end:], p.failed || word == ""
	return word
}
