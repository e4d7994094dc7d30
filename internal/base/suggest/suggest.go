// Package suggest finds the word that someone probably meant.
package suggest

import "strings"

// Hint returns `; did you mean "x"?` for the candidate nearest to word, or "" if none is near.
func Hint(word string, candidates []string) string {
	word = strings.ToLower(word)
	best, bestDistance := "", min(len(word)/3+1, 4)+1
	for _, candidate := range candidates {
		lower := strings.ToLower(candidate)
		if len(word) > 2*len(lower)+4 {
			continue
		}
		d := distance(word, lower)
		if len(word) >= 4 && strings.Contains(lower, word) {
			d = min(d, 2)
		}
		if d < bestDistance {
			best, bestDistance = candidate, d
		}
	}
	if best == "" {
		return ""
	}
	return `; did you mean "` + best + `"?`
}

// distance is the Levenshtein distance in bytes.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
