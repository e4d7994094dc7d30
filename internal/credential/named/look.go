package named

// A look is what a value is made of.
type look struct {
	size, letters, uppers, digits, symbols, spaces, foreign int
	// changes counts the steps from one kind of character to another, but not from a capital to a small letter.
	changes int
	// inWords counts the letters in runs that could be said aloud.
	inWords, longWords int
}

func lookOf(text string) look {
	l := look{size: len(text)}
	previous, run, vowels := 0, 0, 0
	for i := range len(text) + 1 {
		kind := 0
		if i < len(text) {
			kind = l.count(text[i])
		}
		goesOn := kind == previous || previous == 'A' && kind == 'a' && run == 1
		if !goesOn {
			if run >= 3 && vowels > 0 && vowels*6 >= run {
				l.inWords += run
				l.longWords += either(run >= 5 && previous == 'a' && vowels*4 >= run, 1, 0)
			}
			if run, vowels = 0, 0; kind != 0 && previous != 0 {
				l.changes++
			}
		}
		if kind == 'A' || kind == 'a' {
			run, vowels = run+1, vowels+either(isOneOf(lower(text[i]), "aeiouy"), 1, 0)
		}
		previous = kind
	}
	return l
}

// count returns a character that stands for b's kind, or 0 for one that only joins words.
func (l *look) count(b byte) int {
	switch {
	case isLower(b):
		l.letters++
		return 'a'
	case isUpper(b):
		l.letters, l.uppers = l.letters+1, l.uppers+1
		return 'A'
	case isDigit(b):
		l.digits++
		return '0'
	case b == ' ' || b == '\t':
		l.spaces++
	case b >= notASCII:
		l.foreign++
	case !isOneOf(b, "-_./:"):
		l.symbols++
		return '!'
	}
	return 0
}

func isRandom(text string) bool { return lookOf(text).isRandom() }

// isRandom reports whether a value is long, and is not mostly words.
func (l look) isRandom() bool {
	hasManyCapitals := l.uppers*10 >= l.size*3 && l.uppers*5 <= l.letters*4 && l.changes*4 >= l.size && l.size >= longEnough &&
		l.longWords < 2
	return l.size >= longEnough-4 && l.letters > 0 && l.changes*6 >= min(l.size, 48) && !l.isMostlyWords() || hasManyCapitals
}

func (l look) isMostlyWords() bool { return l.inWords*10 >= (l.letters+l.digits)*7 }

func (l look) isPIN() bool { return l.digits == l.size && l.size >= 6 }
