package group

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/picket-ha/picket/internal/drill/remote"
)

const settleInterval = 25 * time.Millisecond

// Settle waits until the nodes that are awake agree, and returns their master:
// one server is master, the others are in sync with it, and every sentinel
// names it and sees all of those nodes as healthy. Nodes to ignore are treated
// as if they were down.
func (g *Group) Settle(ctx context.Context, ignore ...*Node) (*Node, error) {
	master, err := g.Roster(ignore...).Await(ctx, remote.Settled, settleInterval)
	return g.NodeAt(master.Addr), err
}

// Roster returns the nodes that are awake now and not ignored.
func (g *Group) Roster(ignore ...*Node) remote.Roster {
	return remote.Roster{Name: g.Name, Servers: members(awake(g.Servers, ignore)), Sentinels: members(awake(g.Sentinels, ignore))}
}

// AwaitFailover waits until every sentinel that is awake and not ignored gives
// clients the same master, other than the old one, and returns it. Unlike
// Settle, it does not wait for the other servers to follow.
func (g *Group) AwaitFailover(ctx context.Context, old *Node, ignore ...*Node) (master *Node, err error) {
	err = remote.Poll(ctx, settleInterval, func() error {
		master = nil
		for _, sentinel := range awake(g.Sentinels, ignore) {
			addr, err := sentinel.conn.MasterAddr(ctx, g.Name)
			if err != nil {
				return fmt.Errorf("%s: %w", sentinel, err)
			}
			named := g.NodeAt(addr)
			if named == nil || named == old || master != nil && named != master {
				return fmt.Errorf("%s names %s", sentinel, addr)
			}
			master = named
		}
		if master == nil {
			return errors.New("no sentinel is awake")
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("no failover from %s: %w", old, err)
	}
	return master, nil
}

func awake(nodes, ignore []*Node) []*Node {
	return slices.DeleteFunc(Without(nodes, ignore...), func(node *Node) bool { return !node.Awake() })
}

func members(nodes []*Node) []remote.Member {
	result := make([]remote.Member, len(nodes))
	for i, node := range nodes {
		result[i] = remote.Member{Name: node.Name, Addr: node.Addr, Conn: node.conn}
	}
	return result
}
