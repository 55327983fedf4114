package transport

// inbox is the input that a handler has not used yet. An empty one holds no memory.
type inbox struct {
	buffer []byte
	used   int
}

func (in *inbox) unread() []byte { return in.buffer[in.used:] }

func (in *inbox) add(p []byte) {
	if len(in.buffer)+len(p) > cap(in.buffer) {
		unread := in.unread()
		// Sliding serves a long pipeline from one buffer. It moves no more than
		// was used, so the cost stays linear.
		if size := len(unread) + len(p); size > cap(in.buffer) || len(unread) > in.used {
			// Doubling copies a large request twice over; append would, five times.
			in.buffer = make([]byte, 0, size+len(unread)+len(p)/8)
		}
		in.buffer, in.used = append(in.buffer[:0], unread...), 0
	}
	in.buffer = append(in.buffer, p...)
}

func (in *inbox) consume(n int) {
	in.used += n
	switch unread := in.unread(); {
	case len(unread) == 0:
		*in = inbox{}
	case cap(in.buffer) > pooledLimit && len(unread) < cap(in.buffer)/4:
		*in = inbox{buffer: append([]byte(nil), unread...)}
	}
}
