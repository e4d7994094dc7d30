package certs

import "testing"

func TestTheMadeCAAllowsNoCABelowIt(t *testing.T) {
	if ca := must(LoadOrCreate(t.TempDir())).Certificate(); !ca.MaxPathLenZero {
		t.Errorf("its pathlen is %d", ca.MaxPathLen)
	}
}
