package host

import (
	"reflect"
	"testing"

	"github.com/picket-ha/picket/internal/ha/consensus"
	"github.com/picket-ha/picket/quorum"
)

func TestAMarkSurvivesItsText(t *testing.T) {
	for _, changing := range []string{"", "a:1", "removed:3"} {
		mark := consensus.Mark{
			Group: "0f", Position: quorum.Position{Term: 3, Offset: 70}, Members: []string{"[::1]:2", "a:1"}, Changing: changing, LossTerm: 2,
		}
		if got, err := parseMark(formatMark(mark)); err != nil || !reflect.DeepEqual(got, mark) {
			t.Errorf("%q gives %+v, %v", formatMark(mark), got, err)
		}
	}
}

func TestDamagedMarksAreRefused(t *testing.T) {
	for _, text := range []string{"", "0f 1 0 0", "0f x 0 0 a:1", "0f 1 -1 0 a:1", "zz 1 0 0 a:1", "0f 1 0 0 b:1 a:1", "0f 1 0 0 !a:1", "0f 1 0 0 a:1 !b"} {
		if mark, err := parseMark(text); err == nil {
			t.Errorf("%q gives %+v", text, mark)
		}
	}
}
