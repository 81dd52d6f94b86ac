import type { Knex } from 'knex'

const USERS = ['Mira Okafor', 'Jonas Lindqvist', 'Priya Raman', 'Tomás Ferreira']
const TAGS = ['baking', 'cycling', 'gardens', 'maps', 'repairs', 'walking']
const POSTS = [
  [
    'A loaf for a cold kitchen',
    'At twelve degrees the dough needs all night. It tastes better for it, and asks nothing of me until breakfast.',
  ],
  [
    'The long way to the coast',
    'The towpath adds nineteen kilometres and removes every lorry. I have never regretted the trade.',
  ],
  [
    'What the slugs left',
    'Of forty lettuces, six survived. All six stood next to the fennel, which may mean something.',
  ],
  [
    'Streets that are not there',
    'My grandfather’s map shows a lane behind the mill. I went to look, and found its kerbstones in a hedge.',
  ],
  [
    'Mending a chair twice',
    'The first repair held for a week. The second used less glue and more patience.',
  ],
  [
    'Out before the bakers',
    'At half past four the town belongs to foxes and to one man who waters the station’s geraniums.',
  ],
  [
    'Rye, at last',
    'It will not be kneaded and it will not be hurried. Wait two days before you cut it.',
  ],
  [
    'In praise of mudguards',
    'They rattle and they weigh a pound. They also make November a cycling month.',
  ],
  [
    'A pond in a bathtub',
    'It took one afternoon to dig in. The first frog arrived nine days later.',
  ],
  [
    'Contours by hand',
    'Trace a hill line by line, and you will know where the water goes before you have seen it.',
  ],
  [
    'The radio works again',
    'One capacitor, older than I am, stood between us and the shipping forecast.',
  ],
  [
    'Seven bridges on a Sunday',
    'You can cross each of ours exactly once, if you are willing to end up at the gasworks.',
  ],
] as const
const COMMENTS = [
  'I tried this at the weekend, and it worked just as you say.',
  'How long did the whole thing take?',
  'Most of a day, with a generous stop for lunch.',
  'That is quicker than I feared. Thank you!',
  'My neighbour swears by the opposite, of course.',
  'Please write a second part.',
  'This brought back a very good summer.',
]

/** The same sample data at every start. */
export async function seed(db: Knex, postCount: number): Promise<void> {
  const posts: object[] = []
  const postTags: object[] = []
  const comments: object[] = []

  for (let i = 0; i < postCount; i++) {
    const postId = i + 1
    const [title, body] = POSTS[i % POSTS.length]!
    const date = new Date(Date.UTC(2026, 10, 28 - i * 3)).toISOString().slice(0, 10)
    posts.push({
      id: postId,
      authorId: (i % USERS.length) + 1,
      title,
      body,
      date,
      isDraft: i % 7 === 5,
    })
    postTags.push({ postId, tagId: (i % TAGS.length) + 1 })
    if (i % 3 === 1) postTags.push({ postId, tagId: ((i + 2) % TAGS.length) + 1 })

    for (let n = 0; n < [5, 2, 6, 0, 4][i % 5]!; n++) {
      comments.push({
        id: comments.length + 1,
        postId,
        parentId: n === 2 || n === 3 ? comments.length : null,
        authorId: ((i + (n === 3 ? 3 : n + 2)) % USERS.length) + 1,
        body: COMMENTS[n > 3 ? 4 + ((n + i) % 3) : n],
        isFeatured: n === 0,
      })
    }
  }

  await db('users').insert(USERS.map((name, i) => ({ name, isEditor: i === USERS.length - 1 })))
  await db('tags').insert(TAGS.map((name) => ({ name })))
  await db.batchInsert('posts', posts, 400)
  await db.batchInsert('postTags', postTags, 400)
  await db.batchInsert('comments', comments, 400)
}
