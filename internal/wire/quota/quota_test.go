package quota_test

import (
	"bytes"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"aa-proxy/internal/wire/quota"
)

const mib = 1 << 20

func TestOnlyLargeClaimsWaitAndNotForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := quota.New(mib)
		all := q.Claim()
		if err := errors.Join(all.Grow(t.Context(), mib), q.Claim().Grow(t.Context(), 64<<10)); err != nil {
			t.Fatal(err)
		}
		if err := q.Claim().Grow(t.Context(), 65<<10); !errors.Is(err, quota.ErrBusy) {
			t.Fatalf("past the bound: %v", err)
		}
		time.AfterFunc(time.Second, all.Release)
		if err := q.Claim().Grow(t.Context(), mib); err != nil {
			t.Fatalf("after a release: %v", err)
		}
	})
}

func TestHalfReadMessagesFinishOneAtATime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, start := quota.New(4*mib), time.Now()
		var all sync.WaitGroup
		for range 4 {
			c := q.Claim()
			if err := c.Grow(t.Context(), mib); err != nil {
				t.Fatal(err)
			}
			all.Go(func() {
				defer c.Release()
				time.Sleep(time.Second)
				if err := c.Grow(t.Context(), mib); err != nil {
					t.Error(err)
				}
				time.Sleep(time.Second)
			})
		}
		if all.Wait(); time.Since(start) != 5*time.Second {
			t.Errorf("took %v on the fake clock", time.Since(start))
		}
		if err := q.Claim().Grow(t.Context(), 4*mib); err != nil {
			t.Errorf("room was lost: %v", err)
		}
	})
}

func TestAnAnnouncedLengthCostsNothing(t *testing.T) {
	got, err := quota.New(1).Claim().Append(t.Context(), []byte("a"), bytes.NewReader([]byte("bc")), 64*mib)
	if string(got) != "abc" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}
