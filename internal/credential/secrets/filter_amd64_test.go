//go:build !purego

package secrets

import "testing"

func TestAVX2FilterAgreesWithItsTwin(t *testing.T) {
	defer func(was bool) { hasAVX512 = was }(hasAVX512)
	hasAVX512 = false
	TestVectorFilterAgreesWithItsTwin(t)
}
