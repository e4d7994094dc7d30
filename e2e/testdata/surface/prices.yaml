models:
  - model: [one, two]
    host: api.test
    input: 1
    cache_read: 1
    cache_write: 1
    cache_write_long: 1
    audio_input: 1
    audio_cache_read: 1
    output: 1
    audio_output: 1
    image_output: 1
    web_search: 1
    file_search: 1
    request: 1
    long_context: {above: 200000, input: 2, cache_read: 2, output: 2}
    changes:
      - {from: 2027-01-31, input: 3, output: 3, long_context: {above: 200000, input: 4}}
unknown: {input: 5, output: 5, long_context: {above: 200000, input: 6}}
