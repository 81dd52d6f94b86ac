module.exports = {
  library: require('eta-prelude'),
  eta: require('eta'),
  objection: require('objection'),
  knex: require('knex'),
  express: require('express'),
}
