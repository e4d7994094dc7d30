package secrets

// utf16Region returns the ASCII characters around text[at] that have NULs between them.
// From its first character to its last, such text is the same in both byte orders.
func utf16Region(text []byte, at int) span {
	isChar := func(b byte) bool { return b != 0 && b < 0x80 }
	region := span{at, at + 1}
	for region.lo >= 2 && text[region.lo-1] == 0 && isChar(text[region.lo-2]) {
		region.lo -= 2
	}
	for region.hi+1 < len(text) && text[region.hi] == 0 && isChar(text[region.hi+1]) {
		region.hi += 2
	}
	return region
}

func (s *Scanner) scanUTF16(text []byte, depth int) []Match {
	narrow := make([]byte, (len(text)+1)/2)
	for i := range narrow {
		narrow[i] = text[2*i]
	}
	matches := s.scanDecoded(narrow, depth+1)
	for i := range matches {
		m := &matches[i]
		wide := make([]byte, 2*len(m.with)-1)
		for j, b := range m.with {
			wide[2*j] = b
		}
		m.Start, m.End, m.with, m.Encoded = 2*m.Start, 2*m.End-1, wide, true
	}
	return matches
}
