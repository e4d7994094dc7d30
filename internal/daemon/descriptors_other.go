//go:build !unix

package daemon

func descriptorLimit() uint64 { return manyDescriptors }
