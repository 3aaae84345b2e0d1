const express = require('express');

express()
  .get('/', (req, res) => res.json({ hello: req.query.name }))
  .post('/', express.json(), (req, res) => res.json({ got: req.body }))
  .listen(process.env.PORT);
