package prices

import "aa-proxy/internal/base/money"

// Usage is what one model consumed. No token is in two counts, except Reasoning.
type Usage struct {
	// Model is the name to price by. Alias is tried if Model is not known:
	// usually it is the name that the request gave.
	Model, Alias string
	// Tier is the service tier, such as "flex", "priority" or "batch". Empty is standard.
	Tier string
	// Regional is set when the provider says that it kept the call in one region.
	Regional bool
	// Local is set for a model that runs on this machine.
	Local bool
	// Stated is what the reply says that the whole call cost, if it does.
	Stated *money.USD

	Input          int64
	CacheRead      int64
	CacheWrite     int64
	CacheWriteLong int64 // kept for an hour or more
	AudioInput     int64
	AudioCacheRead int64

	Output      int64
	Reasoning   int64 // part of Output
	AudioOutput int64
	ImageOutput int64

	WebSearches  int64
	FileSearches int64
}

// AllInput returns the input tokens of every kind, cached or not.
func (u Usage) AllInput() int64 {
	return u.Input + u.CacheRead + u.CacheWrite + u.CacheWriteLong + u.AudioInput + u.AudioCacheRead
}

// AllOutput returns the output tokens of every kind.
func (u Usage) AllOutput() int64 { return u.Output + u.AudioOutput + u.ImageOutput }

func (u Usage) counts() [units]int64 {
	return [units]int64{
		input: u.Input, cacheRead: u.CacheRead, cacheWrite: u.CacheWrite, cacheWriteLong: u.CacheWriteLong,
		audioInput: u.AudioInput, audioCacheRead: u.AudioCacheRead,
		output: u.Output, audioOutput: u.AudioOutput, imageOutput: u.ImageOutput,
		webSearch: u.WebSearches, fileSearch: u.FileSearches, call: 1,
	}
}
