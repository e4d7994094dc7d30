package notes

import (
	"fmt"
	"testing"
	"time"

	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/store/storetest"
)

func TestNotesAreBoundedByAgentTopicAndLastUse(t *testing.T) {
	storetest.Both(t, func(t *testing.T, opts store.Options) {
		s, now := storetest.Open(t, opts), time.Now()
		b := &Book{store: s, now: func() time.Time { return now }}
		write := func(agent, key string) {
			if err := b.Write(agent, key, "kept"); err != nil {
				t.Fatal(err)
			}
		}
		write("a", "expired")
		now = now.Add(keptFor - renewAfter)
		for _, key := range []string{"w-used", "w-unused", "other topic"} {
			write("a", key)
		}
		write("b", "w-unused")
		now = now.Add(2 * renewAfter)
		b.swept.Store(now.UnixMicro())
		if found, err := b.Read("a", []string{"w-used", "none"}); len(found) != 1 {
			t.Fatal(found, err)
		}
		for i := range maxPerTopic - 2 {
			b.WriteSoon("a", fmt.Sprint("w", i), "filler")
		}
		write("a", "w-last")
		if err := s.Write(func(tx *store.Tx) error { return sweep(tx, now) }); err != nil {
			t.Fatal(err)
		}
		for agent, want := range map[string]string{"a": "map[other topic:kept w-used:kept]", "b": "map[w-unused:kept]"} {
			if found, err := b.Read(agent, []string{"expired", "w-used", "w-unused", "other topic"}); fmt.Sprint(found) != want {
				t.Errorf("%s has %v, %v", agent, found, err)
			}
		}
	})
}
