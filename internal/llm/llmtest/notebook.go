package llmtest

// A Notebook is an llm.Notebook for one goroutine.
type Notebook map[[2]string]string

// Read implements llm.Notebook.
func (n Notebook) Read(agent string, keys []string) (map[string]string, error) {
	found := map[string]string{}
	for _, key := range keys {
		found[key] = n[[2]string{agent, key}]
	}
	return found, nil
}

// Write implements llm.Notebook.
func (n Notebook) Write(agent, key, value string) error {
	n.WriteSoon(agent, key, value)
	return nil
}

// WriteSoon implements llm.Notebook.
func (n Notebook) WriteSoon(agent, key, value string) { n[[2]string{agent, key}] = value }
