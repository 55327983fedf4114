package host

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/picket-ha/picket/internal/ha/consensus"
	"github.com/picket-ha/picket/internal/process/settings"
)

const (
	// auxMark is the aux field in which a file records its last mark.
	auxMark = "picket-quorum"
	// maxCount is beyond any real term or offset, and leaves room to count on.
	maxCount       = consensus.MaxTerm
	maxGroupLength = 40
	// A sign goes before the member that a mark is changing.
	addedSign, removedSign = "+", "!"
)

// formatMark gives the text that stands for a mark in the stream and in files.
func formatMark(mark consensus.Mark) string {
	members := slices.Clone(mark.Members)
	if at := slices.Index(members, mark.Changing); at >= 0 {
		members[at] = addedSign + mark.Changing
	} else if mark.Changing != "" {
		members = append(members, removedSign+mark.Changing)
	}
	return fmt.Sprintf("%s %d %d %d %s", mark.Group, mark.Term, mark.Offset, mark.LossTerm, strings.Join(members, " "))
}

func parseMark(text string) (mark consensus.Mark, err error) {
	numbers := []*int64{&mark.Term, &mark.Offset, &mark.LossTerm}
	fields := strings.Fields(text)
	if len(fields) < 2+len(numbers) {
		return mark, errors.New("it is too short")
	}
	for i, number := range numbers {
		*number, err = strconv.ParseInt(fields[1+i], 10, 64)
		if err != nil {
			return mark, err
		}
	}
	mark.Group = fields[0]
	for _, field := range fields[1+len(numbers):] {
		name := strings.TrimLeft(field, addedSign+removedSign)
		if name != field {
			mark.Changing = name
		}
		if !strings.HasPrefix(field, removedSign) {
			mark.Members = append(mark.Members, name)
		}
	}
	return mark, checkMark(mark)
}

// readMark gives no mark for one that is damaged, which ranks the data last.
func (q *Mode) readMark(text string) consensus.Mark {
	mark, err := parseMark(text)
	if err != nil {
		q.hub.Log.Error("the data has a quorum mark that cannot be read", "error", err)
		return consensus.Mark{}
	}
	return mark
}

func (q *Mode) markIn(aux map[string]string) consensus.Mark {
	if aux[auxMark] == "" {
		return consensus.Mark{}
	}
	return q.readMark(aux[auxMark])
}

func (q *Mode) describe(aux map[string]string) {
	if q.member != nil && q.member.Mark().Term > 0 {
		aux[auxMark] = formatMark(q.member.Mark())
	}
}

func checkReport(r consensus.Report) error {
	return errors.Join(checkName(r.From), checkGroup(r.Group), checkList(r.Members), checkMark(r.Latest),
		checkCounts(r.Promised, r.Position.Term, r.Position.Offset))
}

func checkMark(mark consensus.Mark) error {
	if mark.Term > 0 && (mark.Group == "" || len(mark.Members) == 0) {
		return errors.New("a term has no group or no members")
	}
	if err := checkName(mark.Changing); mark.Changing != "" && err != nil {
		return err
	}
	return errors.Join(checkGroup(mark.Group), checkList(mark.Members), checkCounts(mark.Term, mark.Offset, mark.LossTerm))
}

func checkName(name string) error { return checkList([]string{name}) }

func checkList(members []string) error {
	parsed, err := settings.ParseMembers(members)
	if err == nil && !slices.Equal(parsed, members) {
		return errors.New("the addresses are not sorted, or not in their plain form")
	}
	return err
}

func checkGroup(group string) error {
	if len(group) > maxGroupLength || strings.Trim(group, "0123456789abcdef") != "" {
		return fmt.Errorf("%.50q is no group ID", group)
	}
	return nil
}

func checkCounts(counts ...int64) error {
	if slices.Min(counts) < 0 || slices.Max(counts) > maxCount {
		return errors.New("a term or an offset is out of range")
	}
	return nil
}
