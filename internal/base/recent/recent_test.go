package recent_test

import (
	"strconv"
	"testing"

	"aa-proxy/internal/base/recent"
)

func TestKeepsWhatIsUsed(t *testing.T) {
	var m recent.Map[int]
	used, idle := recent.KeyOf("a", "b"), recent.KeyOf("ab", "")
	m.Put(used, 1)
	m.Put(idle, 2)
	for i := range 2 * recent.Kept {
		m.Put(recent.KeyOf(strconv.Itoa(i)), i)
		if i%(recent.Kept/2) == 0 {
			m.Get(used)
		}
	}
	if _, ok := m.Get(idle); ok {
		t.Error("an idle entry was kept")
	}
	if value, _ := m.Take(used); value != 1 {
		t.Error("a used entry was lost")
	}
	if _, ok := m.Get(used); ok {
		t.Error("a taken entry was kept")
	}
}
