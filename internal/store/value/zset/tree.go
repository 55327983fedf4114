package zset

import (
	"slices"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/dict"
)

const (
	maxWidth = 64
	// A node below minWidth takes entries from a sibling, or merges with it.
	minWidth = maxWidth / 3

	nodeHeader = 64
	entrySize  = 16 // of an item, and of a child
)

// item is a member in the tree. The member's text stays in the table, and is
// looked at only to order equal scores.
type item struct {
	score float64
	ref   dict.Ref
}

type child struct {
	*node
	size int // items under the node
}

// node is a leaf if children is nil. Otherwise items[i] is a copy of the first
// item under children[i].
type node struct {
	items    []item
	children []child
	epoch    value.Epoch
}

// tree is a B+tree that counts the items under each branch. Only search knows
// of the items' order: all else goes by rank. The zero tree is empty.
type tree struct {
	root   node // never shared, so its epoch is the tree's
	arrays int  // full-sized arrays of items or children below the root
	nodes  int  // below the root
}

// search returns how many items come before a place. before must hold for a
// prefix of the items.
func (t *tree) search(before func(item) bool) int {
	rank := 0
	for n := &t.root; ; {
		low, high := 0, len(n.items)
		for low < high {
			if middle := (low + high) / 2; before(n.items[middle]) {
				low = middle + 1
			} else {
				high = middle
			}
		}
		if n.children == nil || low == 0 {
			return rank + low
		}
		for _, c := range n.children[:low-1] {
			rank += c.size
		}
		n = n.children[low-1].node
	}
}

// locate returns the child that holds rank, and the rank within it. A rank
// just past the end belongs to the last child.
func (n *node) locate(rank int) (int, int) {
	last := len(n.children) - 1
	for i, c := range n.children[:last] {
		if rank < c.size {
			return i, rank
		}
		rank -= c.size
	}
	return last, rank
}

func (n *node) size() int {
	if n.children == nil {
		return len(n.items)
	}
	size := 0
	for _, c := range n.children {
		size += c.size
	}
	return size
}

// writable returns child i of a node that no clone shares, as such a node.
func (n *node) writable(i int) *node {
	c := &n.children[i]
	if c.epoch != n.epoch {
		c.node = new(c.copyFor(n.epoch))
	}
	return c.node
}

// refresh brings what n knows of child i up to date.
func (n *node) refresh(i int) {
	c := &n.children[i]
	n.items[i], c.size = c.items[0], c.node.size()
}

func (t *tree) replace(rank int, it item) {
	n := &t.root
	for n.children != nil {
		var i int
		i, rank = n.locate(rank)
		if rank == 0 {
			n.items[i] = it
		}
		n = n.writable(i)
	}
	n.items[rank] = it
}

// insert splits full nodes on its way down, so a split never goes back up.
func (t *tree) insert(rank int, it item) {
	n := &t.root
	if len(n.items) == maxWidth {
		only := t.newNode(n)
		shift(n, only, 0)
		*n = node{items: append(n.items, only.items[0]), children: []child{{only, only.size()}}, epoch: n.epoch}
	}
	for n.children != nil {
		i, within := n.locate(rank)
		if len(n.children[i].items) == maxWidth {
			t.split(n, i)
			i, within = n.locate(rank)
		}
		if within == 0 {
			n.items[i] = it
		}
		n.children[i].size++
		n, rank = n.writable(i), within
	}
	n.items = slices.Insert(n.items, rank, it)
}

func (t *tree) split(parent *node, i int) {
	left := parent.writable(i)
	right := t.newNode(left)
	shift(left, right, maxWidth/2)
	parent.items = slices.Insert(parent.items, i+1, item{})
	parent.children = slices.Insert(parent.children, i+1, child{node: right})
	parent.refresh(i)
	parent.refresh(i + 1)
}

func (t *tree) remove(rank int) item {
	removed := t.removeUnder(&t.root, rank)
	if len(t.root.children) == 1 {
		t.root = *t.root.writable(0)
		t.count(&t.root, -1)
	}
	return removed
}

func (t *tree) removeUnder(n *node, rank int) item {
	if n.children == nil {
		removed := n.items[rank]
		n.items = slices.Delete(n.items, rank, rank+1)
		return removed
	}
	i, within := n.locate(rank)
	c := &n.children[i]
	removed := t.removeUnder(n.writable(i), within)
	c.size--
	n.items[i] = c.items[0]
	if len(c.items) < minWidth {
		t.rebalance(n, max(i-1, 0))
	}
	return removed
}

// rebalance merges children i and i+1, or shares their entries evenly.
func (t *tree) rebalance(parent *node, i int) {
	left, right := parent.writable(i), parent.writable(i+1)
	if total := len(left.items) + len(right.items); total >= maxWidth {
		shift(left, right, total/2)
		parent.refresh(i + 1)
	} else {
		shift(left, right, total)
		parent.items = slices.Delete(parent.items, i+1, i+2)
		parent.children = slices.Delete(parent.children, i+1, i+2)
		t.count(right, -1)
	}
	parent.refresh(i)
}

// shift moves entries between neighbours until left has width of them.
func shift(left, right *node, width int) {
	left.items, right.items = shiftSlices(left.items, right.items, width)
	if left.children != nil {
		left.children, right.children = shiftSlices(left.children, right.children, width)
	}
}

func shiftSlices[T item | child](left, right []T, width int) ([]T, []T) {
	if missing := width - len(left); missing > 0 {
		left = append(left, right[:missing]...)
		return left, slices.Delete(right, 0, missing)
	}
	right = slices.Insert(right, 0, left[width:]...)
	return slices.Delete(left, width, len(left)), right
}

// newNode returns an empty node of the same kind as like.
func (t *tree) newNode(like *node) *node {
	n := &node{items: make([]item, 0, maxWidth), epoch: like.epoch}
	if like.children != nil {
		n.children = make([]child, 0, maxWidth)
	}
	t.count(n, 1)
	return n
}

func (t *tree) count(n *node, change int) {
	t.nodes += change
	t.arrays += change
	if n.children != nil {
		t.arrays += change
	}
}

// walk yields the items under n from rank on, towards the end or the start,
// and reports whether it got there.
func (n *node) walk(rank, step int, yield func(item) bool) bool {
	if n.children == nil {
		for ; rank >= 0 && rank < len(n.items); rank += step {
			if !yield(n.items[rank]) {
				return false
			}
		}
		return true
	}
	i, within := n.locate(rank)
	for n.children[i].walk(within, step, yield) {
		i += step
		if i < 0 || i == len(n.children) {
			return true
		}
		within = 0
		if step < 0 {
			within = n.children[i].size - 1
		}
	}
	return false
}

func (t *tree) footprint() int {
	return t.nodes*nodeHeader + (t.arrays*maxWidth+cap(t.root.items)+cap(t.root.children))*entrySize
}

func (t *tree) clone() tree {
	return tree{t.root.copyFor(t.root.epoch.Fork()), t.arrays, t.nodes}
}

// copyFor copies a node, but not those under it.
func (n *node) copyFor(epoch value.Epoch) node {
	clone := node{items: append(make([]item, 0, cap(n.items)), n.items...), epoch: epoch}
	if n.children != nil {
		clone.children = append(make([]child, 0, cap(n.children)), n.children...)
	}
	return clone
}
