package hyperloglog

const (
	registerBits = 6
	registerMask = 1<<registerBits - 1
	denseSize    = headerSize + registerCount*registerBits/8
)

// Dense returns s if it is dense, or else a dense copy.
func (s Sketch) Dense() (Sketch, error) {
	if s.IsDense() {
		return s, nil
	}
	var registers Registers
	if err := registers.Merge(s); err != nil {
		return nil, err
	}
	dense := make(Sketch, denseSize)
	copy(dense, s[:headerSize])
	dense[encodingAt] = denseFormat
	for index, rank := range &registers {
		dense.setRegister(index, rank)
	}
	return dense, nil
}

// group returns the three bytes that hold a dense register and its three
// neighbours, as a slice and as a little-endian word.
func (s Sketch) group(index int) ([]byte, uint32) {
	b := s[headerSize+index/4*3:][:3]
	return b, uint32(b[0]) | uint32(b[1])<<8 | uint32(b[2])<<16
}

func (s Sketch) register(index int) uint8 {
	_, word := s.group(index)
	return uint8(word>>(index%4*registerBits)) & registerMask
}

func (s Sketch) setRegister(index int, rank uint8) {
	b, word := s.group(index)
	shift := index % 4 * registerBits
	word = word&^(registerMask<<shift) | uint32(rank)<<shift
	b[0], b[1], b[2] = byte(word), byte(word>>8), byte(word>>16)
}

func (r *Registers) mergeDense(s Sketch) {
	for index := 0; index < registerCount; index += 4 {
		_, word := s.group(index)
		four := r[index:][:4]
		four[0] = max(four[0], uint8(word)&registerMask)
		four[1] = max(four[1], uint8(word>>registerBits)&registerMask)
		four[2] = max(four[2], uint8(word>>(2*registerBits))&registerMask)
		four[3] = max(four[3], uint8(word>>(3*registerBits)))
	}
}
