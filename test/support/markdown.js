/** The code blocks of one language in a Markdown text. */
export function blocksOf(markdown, language) {
  const pattern = new RegExp(`^\`\`\`${language}\\n([^]*?)^\`\`\`$`, 'gm')
  return [...markdown.matchAll(pattern)].map((match) => match[1])
}

/** The file that a template block names in its first comment. */
export function fileOf(block) {
  return /^\W+ (views\/[\w/-]+\.\w+)/.exec(block)?.[1]
}
