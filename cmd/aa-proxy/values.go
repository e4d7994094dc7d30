package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"
)

// A parsed is a flag whose text becomes a T.
type parsed[T any] struct {
	into  *T
	parse func(string) (T, error)
	text  string
}

func parsedFlag[T any](into *T, parse func(string) (T, error)) *parsed[T] {
	return &parsed[T]{into: into, parse: parse}
}

func (p *parsed[T]) Set(text string) (err error) {
	p.text = text
	*p.into, err = p.parse(strings.TrimSpace(text))
	return err
}

func (p *parsed[T]) String() string { return p.text }
func (p *parsed[T]) Type() string   { return "value" }

// A parsedList is a flag that may be repeated, or hold several values with commas between.
type parsedList[T any] struct {
	into  *[]T
	parse func(string) (T, error)
	texts []string
}

func listFlag[T any](into *[]T, parse func(string) (T, error)) *parsedList[T] {
	return &parsedList[T]{into: into, parse: parse}
}

func (p *parsedList[T]) Set(text string) error {
	for item := range strings.SplitSeq(text, ",") {
		if err := p.Append(strings.TrimSpace(item)); err != nil {
			return err
		}
	}
	return nil
}

func (p *parsedList[T]) Append(text string) error {
	value, err := p.parse(text)
	if err == nil {
		*p.into, p.texts = append(*p.into, value), append(p.texts, text)
	}
	return err
}

func (p *parsedList[T]) Replace(texts []string) error {
	*p.into, p.texts = nil, nil
	return p.Set(strings.Join(texts, ","))
}

func (p *parsedList[T]) GetSlice() []string { return p.texts }
func (p *parsedList[T]) String() string     { return strings.Join(p.texts, ",") }
func (p *parsedList[T]) Type() string       { return "list" }

// oneOf returns a parser that takes the choices in any letter case.
func oneOf[Choice ~string](choices []Choice) func(string) (Choice, error) {
	return func(text string) (Choice, error) {
		var words []string
		for _, choice := range choices {
			if strings.EqualFold(text, string(choice)) {
				return choice, nil
			}
			words = append(words, string(choice))
		}
		return "", fmt.Errorf("use one of %s", strings.Join(words, ", "))
	}
}

func parseSize(text string) (int64, error) {
	size, err := humanize.ParseBytes(text)
	if err != nil || size == 0 || size > 1<<50 {
		return 0, errors.New("use a size such as 512KiB, 100MB or 1GiB")
	}
	return int64(size), nil
}
