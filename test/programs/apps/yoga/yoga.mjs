import { createSchema, createYoga } from 'graphql-yoga';

const schema = createSchema({
  typeDefs: `
    type Query { hello(name: String!): String! }
    type Mutation { double(n: Int!): Int! }`,
  resolvers: {
    Query: { hello: (_, { name }) => `Hello, ${name}` },
    Mutation: { double: (_, { n }) => 2 * n },
  },
});

export default createYoga({ schema });
