import compression from 'compression';
import cookieParser from 'cookie-parser';
import session from 'express-session';
import multer from 'multer';
import { describeUpload, FIRST_EVENT, LARGE, noteClosed, PUBLIC, SECRET } from './shared.mjs';

export function buildApp(express) {
  const app = express();
  app.set('env', 'production');
  app.use(
    compression(),
    cookieParser(SECRET),
    express.json(),
    express.urlencoded({ extended: true }),
  );
  app.use(session({ secret: SECRET, resave: false, saveUninitialized: false }));
  app.use(express.static(PUBLIC));

  // A mounted app changes the prototypes of req and res once more.
  const inner = express();
  inner.get('/:name', (req, res) => res.json({ hello: req.params.name, query: req.query }));
  app.use('/hello', inner);

  app.post('/echo', (req, res) => res.status(201).json(req.body));
  app.post('/upload', multer().single('file'), (req, res) =>
    res.json(describeUpload(req.file.originalname, req.file.buffer)),
  );
  app.get('/visits', (req, res) => res.json((req.session.visits = (req.session.visits ?? 0) + 1)));
  app.get('/cookies', (req, res) => res.cookie('a', '1').cookie('b', '2').redirect('/hello/you'));
  app.get('/large', (req, res) => res.type('text').send(LARGE));
  app.get('/client', (req, res) => res.json({ ip: req.ip, secure: req.secure }));
  app.get('/events', (req, res) => {
    res.on('close', noteClosed).type('text/event-stream').write(FIRST_EVENT);
    res.flush();
  });
  app.get('/throw', () => {
    throw new Error('a private detail');
  });
  return app;
}
