//go:build !amd64 || purego

package secrets

func (f *filter) classify(text []byte, out []masks) { f.classifyPortable(text, out) }
