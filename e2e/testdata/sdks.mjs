// Plays conversations of two turns with a provider's own SDK, and prints a line on each.
// Usage: node sdks.mjs SDK {stream|whole}:PROMPT...
const [sdk, ...conversations] = process.argv.slice(2)
const names = ['wipe', 'weather']
const functions = names.map((name) => ({ type: 'function', function: { name, description: name, parameters: { type: 'object', properties: {} } } }))
let stream, ran, said

// Each of these sends the history, adds the model's message to it, and returns the results of its calls.
const sdks = {
  async vercel(messages) {
    const { generateText, streamText, tool, jsonSchema } = await import('ai')
    const tools = Object.fromEntries(names.map((name) => [name, tool({ inputSchema: jsonSchema({ type: 'object' }), execute: () => String(ran.push(name)) })]))
    const options = { model: 'google/penny', messages, tools, onError: ({ error }) => fail(error) }
    const result = stream ? streamText(options) : await generateText(options)
    said += await result.text
    const added = (await result.response).messages
    messages.push(added[0])
    return added.slice(1)
  },
  async ollama(messages) {
    const { Ollama } = await import('ollama')
    const reply = await new Ollama({ host: 'https://ollama.com' }).chat({ model: 'penny', messages, tools: functions, stream })
    const message = { role: 'assistant', content: '', tool_calls: [] }
    for await (const part of stream ? reply : [reply]) {
      message.content += part.message.content
      message.tool_calls.push(...(part.message.tool_calls ?? []))
    }
    said += message.content
    messages.push(message)
    return message.tool_calls.map((call) => ({ role: 'tool', tool_call_id: call.id, content: String(ran.push(call.function.name)) }))
  },
  async cohere(messages) {
    const { CohereClientV2 } = await import('cohere-ai')
    const client = new CohereClientV2({ token: 'none' })
    const request = { model: 'penny', messages, tools: functions }
    let message = { role: 'assistant' }
    if (!stream) message = (await client.chat(request)).message
    for await (const { type, index, delta } of stream ? await client.chatStream(request) : []) {
      if (type === 'tool-plan-delta') message.toolPlan = (message.toolPlan ?? '') + delta.message.toolPlan
      if (type === 'content-start') (message.content ??= [])[index] = delta.message.content
      if (type === 'content-delta') message.content[index].text += delta.message.content.text
      if (type === 'tool-call-start') (message.toolCalls ??= [])[index] = delta.message.toolCalls
      if (type === 'tool-call-delta') message.toolCalls[index].function.arguments += delta.message.toolCalls.function.arguments
    }
    said += (message.toolPlan ?? '') + (message.content?.[0].text ?? '')
    return answer(messages, message)
  },
  async mistral(messages) {
    const { Mistral } = await import('@mistralai/mistralai')
    const { chat } = new Mistral({ apiKey: 'none' })
    const request = { model: 'penny', messages, tools: functions }
    return stream ? gather(messages, await chat.stream(request)) : gather(messages, [await chat.complete(request)])
  },
  async openrouter(messages) {
    const { OpenRouter } = await import('@openrouter/sdk')
    const reply = await new OpenRouter({ apiKey: 'none' }).chat.send({ chatRequest: { model: 'penny', messages, tools: functions, stream } })
    return gather(messages, stream ? reply : [reply])
  },
  async conversations([{ content }]) {
    const { Mistral } = await import('@mistralai/mistralai')
    await new Mistral({ apiKey: 'none' }).beta.conversations.start({ agentId: 'ag_1', inputs: content })
  },
}

async function gather(messages, chunks) {
  const message = { role: 'assistant', content: '' }
  for await (const chunk of chunks) {
    const [choice] = (chunk.data ?? chunk).choices
    const part = choice?.delta ?? choice?.message ?? {}
    message.content += part.content ?? ''
    for (const [i, call] of (part.toolCalls ?? []).entries()) {
      const known = (message.toolCalls ??= [])[stream ? call.index : i]
      if (known) known.function.arguments += call.function.arguments
      else message.toolCalls[stream ? call.index : i] = call
    }
  }
  said += message.content
  return answer(messages, message)
}

function answer(messages, message) {
  messages.push(message)
  return Array.from(message.toolCalls ?? [], (call) => ({ role: 'tool', toolCallId: call.id, content: String(ran.push(call.function.name)) }))
}

function fail(error) {
  console.log(`failed: ${error.message} ${JSON.stringify(error.body ?? '')}`)
  process.exit(0)
}

for (const [form, prompt] of conversations.map((text) => text.split(':'))) {
  ;[stream, ran, said] = [form === 'stream', [], '']
  const messages = [{ role: 'user', content: prompt }]
  const results = await sdks[sdk](messages).catch(fail)
  messages.push(...(results.length > 0 ? results : [{ role: 'user', content: 'Go on.' }]))
  await sdks[sdk](messages).catch(fail)
  console.log(`ran [${ran}] and said ${said.replaceAll('\n', ' ')}`)
}
