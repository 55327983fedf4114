package hyperloglog

import (
	"encoding/binary"
	"fmt"
	"math"
)

// SelfTest checks that dense registers keep what is written to them, that both
// encodings give one count, and that the count is near the truth. Its input is
// fixed, so it fails only if the code or the machine is at fault.
func SelfTest() error {
	dense, err := New(nil).Dense()
	if err != nil {
		return err
	}
	if err := testRegisters(dense); err != nil {
		return err
	}
	clear(dense[headerSize:])
	return testEstimates(dense)
}

func testRegisters(dense Sketch) error {
	for round := range registerMask + 1 {
		rankOf := func(index int) uint8 { return uint8(index*37+round) & registerMask }
		for index := range registerCount {
			dense.setRegister(index, rankOf(index))
		}
		for index := range registerCount {
			if got := dense.register(index); got != rankOf(index) {
				return fmt.Errorf("register %d holds %d, not %d", index, got, rankOf(index))
			}
		}
	}
	return nil
}

func testEstimates(dense Sketch) error {
	const (
		elements  = 1_000_000
		sparseMax = 3000
	)
	tolerance := 6 * 1.04 / math.Sqrt(registerCount) // six standard errors
	sketches := [2]Sketch{dense, New(nil)}
	var element [8]byte
	for added, checkpoint := uint64(0), uint64(1); checkpoint <= elements; checkpoint *= 10 {
		var counts [2]uint64
		for i, s := range sketches {
			var err error
			for n := added; n < checkpoint; n++ {
				binary.LittleEndian.PutUint64(element[:], n)
				s, _, err = s.Add(element[:], sparseMax)
				if err != nil {
					return err
				}
			}
			counts[i], err = s.Count()
			if err != nil {
				return err
			}
			sketches[i] = s
		}
		added = checkpoint
		if counts[0] != counts[1] || math.Abs(float64(counts[0])-float64(added)) > math.Ceil(tolerance*float64(added)) {
			return fmt.Errorf("%d elements count as %d when dense and %d when sparse", added, counts[0], counts[1])
		}
	}
	return nil
}
