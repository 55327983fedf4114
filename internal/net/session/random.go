package session

import (
	cryptorand "crypto/rand"
	"encoding/binary"
	"math/rand/v2"
)

// NewRandom returns a generator for use under a hub's lock. Its seed comes from
// crypto/rand, as all IDs do, so a test that fixes that one source replays.
func NewRandom() *rand.Rand {
	var seed [16]byte
	_, _ = cryptorand.Read(seed[:]) // never fails
	return rand.New(rand.NewPCG(binary.LittleEndian.Uint64(seed[:]), binary.LittleEndian.Uint64(seed[8:])))
}
