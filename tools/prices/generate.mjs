// Rebuilds internal/llm/prices/table.txt from the npm package @pydantic/genai-prices.
// Usage: node tools/prices/generate.mjs [VERSION]
// The format is described in internal/llm/prices/format.go.
import { execFileSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'

const source = '@pydantic/genai-prices'

const rateNames = {
  input_mtok: 'in',
  cache_read_mtok: 'read',
  cache_write_mtok: 'write',
  cache_write_1h_mtok: 'write_long',
  output_mtok: 'out',
  input_audio_mtok: 'audio_in',
  cache_audio_read_mtok: 'audio_read',
  output_audio_mtok: 'audio_out',
  output_image_mtok: 'image_out',
  web_searches_kcount: 'web',
  storage_searches_kcount: 'files',
  requests_kcount: 'calls',
}

// The source tells these providers apart by path or by a regular expression
// that is no plain host. An empty list leaves a provider out.
const hosts = {
  aws: ['bedrock-runtime*.amazonaws.com', 'bedrock-runtime*.api.aws'],
  azure: ['*.openai.azure.com', '*.azure-api.net', '*.cognitiveservices.azure.com', '*.services.ai.azure.com'],
  cloudflare: ['api.cloudflare.com'],
  cohere: ['api.cohere.ai', 'api.cohere.com'],
  databricks: ['*.databricks.com', '*.azuredatabricks.net'],
  google: ['*.googleapis.com'],
  minimax: ['api.minimax.com', 'api.minimax.io', 'api.minimaxi.com', 'api.minimaxi.io'],
  modal: ['*.modal.run', '*.modal.direct'],
  moonshotai: ['api.moonshot.ai', 'api.moonshot.cn'],
  openai: ['api.openai.com', '*.api.openai.com'],
  'openai-decisions': [],
  openrouter: ['openrouter.ai', 'api.openrouter.ai'],
  together: ['api.together.xyz', 'api.together.ai'],
}

// The models that a provider makes, where the source gives none or no glob can.
const makes = {
  aws: ['*anthropic.claude-*', '*amazon.nova-*', '*amazon.titan-*'],
  mistral: ['*stral*', 'mixtral*', 'pixtral*', 'voxtral*'],
  openai: ['gpt-*', 'chatgpt-*', 'codex-*', 'o1*', 'o3*', 'o4*', 'text-embedding-*', 'computer-use-*'],
}

function hostsOf(provider) {
  if (provider.id.startsWith('huggingface_')) return []
  if (provider.id in hosts) return hosts[provider.id]
  const host = provider.api_pattern.replace('https://', '').replace('(?:/|$)', '').replaceAll('\\.', '.')
  if (!/^[a-z0-9.-]+$/.test(host)) throw new Error(`add the hosts of ${provider.id} to this script`)
  return [host]
}

function regexGlobs(regex) {
  if (regex === '^(?!.*-[tT][tT][sS](?:$|-))') return ['!*-tts', '!*-tts-*']
  const choice = regex.match(/(?<!\\)\[([^\]]+)\]/)
  if (choice) return [...choice[1]].flatMap((c) => regexGlobs(regex.replace(choice[0], c)))
  const body = regex.replace(/^\^|\$$/g, '').replace(/\\d(?:\{(\d+)\})?/g, (_, n) => '#'.repeat(n ?? 1))
  if (/[.()[\]{}|?+*^$\\]/.test(body.replace(/\\[.[\]]/g, ''))) throw new Error(`cannot turn ${regex} into a glob`)
  return [(regex.startsWith('^') ? '' : '*') + body.replaceAll('\\', '') + (regex.endsWith('$') ? '' : '*')]
}

function globs(match) {
  const [[kind, value]] = Object.entries(match)
  switch (kind) {
    case 'equals': return [value]
    case 'starts_with': return [`${value}*`]
    case 'ends_with': return [`*${value}`]
    case 'contains': return [`*${value}*`]
    case 'regex': return regexGlobs(value)
    case 'or': return value.flatMap(globs)
    case 'and': {
      const all = value.flatMap(globs)
      if (all.filter((glob) => !glob.startsWith('!')).length === 1) return all
    }
  }
  throw new Error(`cannot turn ${JSON.stringify(match)} into globs`)
}

const list = (patterns) => [...new Set(patterns.map((p) => p.toLowerCase()))].join(',')
const amount = (n) => String(Number(n.toFixed(9)))

function priceFields({ constraint = {}, prices }, tier) {
  const fields = tier ? [`tier=${tier}`] : []
  if (constraint.start_date) fields.push(`from=${constraint.start_date}`)
  if (constraint.start_time) fields.push(`hours=${constraint.start_time.slice(0, 5)}-${constraint.end_time.slice(0, 5)}`)
  for (const [key, name] of Object.entries(rateNames)) {
    const rate = prices[key]
    if (rate === undefined) continue
    const steps = (rate.tiers ?? []).map((step) => `,${step.start}:${amount(step.price)}`)
    fields.push(`${name}=${amount(rate.base ?? rate)}${steps.join('')}`)
  }
  return fields
}

function modelLines(model) {
  const periods = Array.isArray(model.prices) ? model.prices : [{ prices: model.prices }]
  const keys = periods.flatMap((period) => Object.keys(period.prices))
  // A model sold by the hour or page would look free; as an unknown one it is not.
  if (keys.length > 0 && !keys.some((key) => key in rateNames)) return []
  const prices = periods.map((period) => (keys.length > 0 ? priceFields(period) : ['in=0']))
  for (const variant of model.price_variants ?? []) {
    const tier = variant.when.service_tier ?? variant.when.processing
    if (tier && 'input_mtok' in variant.prices) prices.push(priceFields(variant, tier))
  }
  return [`model ${list(globs(model.match))} ${prices.map((fields) => fields.join(' ')).join(' ; ')}`]
}

function providerLines(provider) {
  if (hostsOf(provider).length === 0) return []
  const made = makes[provider.id] ?? (provider.model_match ? globs(provider.model_match) : [])
  const head = `provider ${provider.id} hosts=${list(hostsOf(provider))}${made.length ? ` makes=${list(made)}` : ''}`
  return ['', head, ...provider.models.flatMap(modelLines)]
}

const dir = mkdtempSync(join(tmpdir(), 'aa-prices-'))
try {
  const wanted = `${source}@${process.argv[2] ?? 'latest'}`
  execFileSync('npm', ['install', '--prefix', dir, '--ignore-scripts', '--no-audit', '--no-fund', wanted], { stdio: 'inherit' })
  const root = join(dir, 'node_modules', source)
  const { version } = JSON.parse(readFileSync(join(root, 'package.json')))
  const { waitForUpdate } = await import(pathToFileURL(join(root, 'dist/index.js')))
  const lines = [
    '# Generated by tools/prices/generate.mjs. DO NOT EDIT.',
    `# The figures are from ${source} ${version}, under this licence:`,
    '#',
    ...readFileSync(join(root, 'LICENSE'), 'utf8').trim().split('\n').map((line) => `# ${line}`.trim()),
    '',
    `date ${new Date().toISOString().slice(0, 10)}`,
    ...(await waitForUpdate()).flatMap(providerLines),
  ]
  writeFileSync(new URL('../../internal/llm/prices/table.txt', import.meta.url), `${lines.join('\n')}\n`)
} finally {
  rmSync(dir, { recursive: true })
}
