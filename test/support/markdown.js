/** The code blocks of one language in a Markdown text. */
export function blocksOf(markdown, language) {
  const pattern = new RegExp(`^\`\`\`${language}\\n([^]*?)^\`\`\`$`, 'gm')
  return [...markdown.matchAll(pattern)].map((match) => match[1])
}

/** The file that a block names in its first comment. */
export function fileOf(block) {
  return /^\W+ (views\/[\w/-]+\.\w+|[\w.-]+\.c?js$)/.exec(block.split('\n')[0])?.[1]
}
