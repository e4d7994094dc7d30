package secrets

import (
	"bytes"
	"net/http"
	"strings"
	"unicode/utf8"
)

const (
	maxStrayBytes = 24 // how many non-text bytes may be in what still counts as text
	minBlob       = 64 // how much base64 must be next to a match for it to count as part of a blob
	blobReach     = 512
	noiseReach    = 32
)

// notText counts the bytes that have no place in UTF-8 or UTF-16 text.
func notText(data []byte) (n int) {
	for at := 0; at < len(data); {
		r, size := utf8.DecodeRune(data[at:])
		switch {
		case r == 0:
			if at > 0 && data[at-1] == 0 {
				n++
			}
		case r == utf8.RuneError && size == 1, r < ' ' && !strings.ContainsRune("\t\n\v\f\r\x1b", r):
			n++
		}
		at += size
	}
	return n
}

// IsMedia reports whether data starts like an image, a recording, a font, a PDF or an archive.
func IsMedia(data []byte) bool {
	kind := http.DetectContentType(data)
	if strings.HasPrefix(kind, "text/") || kind == "application/octet-stream" {
		return len(data) > 12 && string(data[4:8]) == "ftyp" && data[0] == 0
	}
	// Words such as "BMW" and "ID3" start like media too.
	return kind == "application/pdf" || notText(data[:min(len(data), 32)]) > 0
}

// IsBinary reports whether a sample of a body shows it to be something other than text.
func IsBinary(sample []byte) bool {
	if bytes.HasPrefix(sample, []byte("\xff\xfe")) || bytes.HasPrefix(sample, []byte("\xfe\xff")) {
		return false
	}
	if IsMedia(sample) || bytes.Contains(sample, []byte("\x00\x00")) {
		return true
	}
	// Bytes over 0x7f may be text in an older character set, and single NULs UTF-16.
	nuls := bytes.Count(sample, []byte{0})
	return controls.count(sample) > len(sample)/200 || nuls > 0 && nuls < len(sample)/4
}

var controls = rangeOf(1, 8).or(rangeOf(0x0e, 0x1a)).or(rangeOf(0x1c, 0x1f))

// dropChance removes the matches that random bytes make: a short prefix in an image or
// a signature in base64, and a policy's pattern in compressed data.
func dropChance(text []byte, matches []Match) []Match {
	kept, floor := matches[:0], 0
	for i, m := range matches {
		ceiling := len(text)
		if i+1 < len(matches) {
			ceiling = max(matches[i+1].Start, m.End)
		}
		// Other secrets do not count as surroundings, or a list of them would hide itself.
		floor = min(floor, m.Start)
		around, at := text[floor:ceiling], span{m.Start - floor, m.End - floor}
		if m.Encoded || m.rule.distinct || !inBlob(around, at) && !inNoise(m, around, at) {
			kept = append(kept, m)
		}
		floor = m.End
	}
	return kept
}

func inBlob(text []byte, at span) bool {
	if tokenEnd(text[:at.hi], at.lo) < at.hi {
		return false
	}
	line := tokenBytes.widen(text, at, blobReach)
	if line == at {
		return false
	}
	blob := text[line.lo:line.hi]
	beside := bytes.Clone(text[line.lo:at.lo])
	beside = append(beside, text[at.hi:line.hi]...)
	if next := line.hi + lineBreak(text, line.hi); len(blob) >= minBlob && next > line.hi {
		if n := min(tokenEnd(text[:min(next+blobReach, len(text))], next)-next, blobReach); n == len(blob) || n == len(blob)-1 {
			beside = append(beside, text[next:next+n]...)
		}
	}
	if len(beside) < minBlob || bytes.ContainsAny(blob, "+/") && bytes.ContainsAny(blob, "-_") {
		return false
	}
	// A path or a long name is mostly small letters.
	return len(beside) >= blobReach && bytes.Contains(beside, []byte("////")) || 4*uppers.count(beside) >= len(beside)
}

func inNoise(m Match, text []byte, at span) bool {
	if m.rule.origin < fromFile || at.hi-at.lo >= guessableLength {
		return false
	}
	around := text[max(at.lo-noiseReach, 0):min(at.hi+noiseReach, len(text))]
	return nonASCII.count(around) >= noiseReach/3 && notText(around) >= noiseReach/3
}
