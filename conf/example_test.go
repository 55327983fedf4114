package conf_test

import (
	"errors"
	"fmt"
	"log"
	"strconv"

	"github.com/picket-ha/picket/conf"
)

// priority is a conf.Value: a variable that parses and spells itself.
type priority uint64

func (p *priority) Set(args []string) error {
	n, err := strconv.ParseUint(args[0], 10, 31)
	if err != nil {
		return errors.New("want a whole number")
	}
	*p = priority(n)
	return nil
}

func (p *priority) String() string    { return strconv.FormatUint(uint64(*p), 10) }
func (p *priority) Lines() [][]string { return [][]string{{p.String()}} }

// A setting goes from a file into a variable, is changed as by CONFIG SET, and
// goes back into the file as by CONFIG REWRITE.
func Example() {
	var rank priority
	table := conf.NewTable(&conf.Directive{Name: "replica-priority", Alias: "slave-priority", Default: "100", Value: &rank})
	if err := table.Reset(); err != nil {
		log.Fatal(err)
	}

	file := []byte("# Lower wins.\nslave-priority 50\n")
	lines, err := conf.Parse("redis.conf", file)
	if err != nil {
		log.Fatal(err)
	}
	if _, err := table.Load(lines); err != nil {
		log.Fatal(err)
	}
	fmt.Println("loaded:", rank)

	directive := table.Lookup("replica-priority")
	fmt.Println("refused:", directive.SetText("first"))
	if err := directive.SetText("5"); err != nil {
		log.Fatal(err)
	}
	file, err = conf.Rewrite(file, []conf.Entry{directive.Entry()})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(string(file))
	// Output:
	// loaded: 50
	// refused: want a whole number
	// # Lower wins.
	// replica-priority 5
}
