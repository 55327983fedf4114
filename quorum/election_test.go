package quorum

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestObjectivelyDownNeedsOwnOpinionAndAQuorum(t *testing.T) {
	for _, c := range []struct {
		seen          bool
		peers, quorum int
		want          bool
	}{{true, 0, 1, true}, {true, 0, 2, false}, {true, 1, 2, true}, {false, 4, 2, false}} {
		if got := ObjectivelyDown(c.seen, c.peers, c.quorum); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

// winners lists who can still be elected, by trying every way to finish the vote.
func winners(e Election, votes, candidates []string) (possible []string) {
	if len(votes) < e.Voters {
		for _, next := range candidates {
			possible = append(possible, winners(e, append(slices.Clip(votes), next), candidates)...)
		}
		return possible
	}
	for _, candidate := range candidates {
		received := len(slices.DeleteFunc(slices.Clone(votes), func(v string) bool { return v != candidate }))
		if candidate != Abstention && 2*received > e.Voters && received >= e.Quorum {
			possible = append(possible, candidate)
		}
	}
	return possible
}

func TestCountAgreesWithEveryWayToFinishTheVote(t *testing.T) {
	candidates := []string{Abstention, "a", "b", "c"}
	rapid.Check(t, func(t *rapid.T) {
		e := Election{Voters: rapid.IntRange(1, 6).Draw(t, "voters"), Quorum: rapid.IntRange(1, 7).Draw(t, "quorum")}
		votes := rapid.SliceOfN(rapid.SampledFrom(candidates), 0, e.Voters).Draw(t, "votes")
		wantWinner, want := "", Open
		if already := winners(e, append(slices.Clip(votes), make([]string, e.Voters-len(votes))...), candidates); already != nil {
			wantWinner, want = already[0], Decided
		} else if winners(e, votes, candidates) == nil {
			want = Split
		}
		if winner, outcome := e.Count(votes); winner != wantWinner || outcome != want {
			t.Fatalf("got %q, %v; want %q, %v", winner, outcome, wantWinner, want)
		}
	})
}
