import 'reflect-metadata';
import {
  Body,
  Controller,
  Get,
  Header,
  Module,
  Param,
  Post,
  Query,
  Req,
  Res,
  Session,
  Sse,
  UploadedFile,
  UseInterceptors,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FileInterceptor, type NestExpressApplication } from '@nestjs/platform-express';
import compression from 'compression';
import session from 'express-session';
import { finalize, NEVER, startWith } from 'rxjs';
import { describeUpload, LARGE, noteClosed, PUBLIC, SECRET } from './shared.mjs';

@Controller()
class Routes {
  @Get('hello/:name')
  hello(@Param('name') hello, @Query() query) {
    return { hello, query };
  }

  @Post('echo')
  echo(@Body() body) {
    return body;
  }

  @Post('upload')
  @UseInterceptors(FileInterceptor('file'))
  upload(@UploadedFile() file) {
    return describeUpload(file.originalname, file.buffer);
  }

  @Get('visits')
  visits(@Session() store) {
    return (store.visits = (store.visits ?? 0) + 1);
  }

  @Get('cookies')
  cookies(@Res() res) {
    res.cookie('a', '1').cookie('b', '2').redirect('/hello/you');
  }

  @Get('large')
  @Header('content-type', 'text/plain')
  large() {
    return LARGE;
  }

  @Get('client')
  client(@Req() req) {
    return { ip: req.ip, secure: req.secure };
  }

  @Sse('events')
  events() {
    return NEVER.pipe(startWith({ data: 'first' }), finalize(noteClosed));
  }

  @Get('throw')
  fail() {
    throw new Error('a private detail');
  }

  onApplicationShutdown() {
    console.log('shutdown hook ran');
  }
}

@Module({ controllers: [Routes] })
class AppModule {}

export async function create() {
  const app = await NestFactory.create<NestExpressApplication>(AppModule, { logger: ['error'] });
  app.use(compression(), session({ secret: SECRET, resave: false, saveUninitialized: false }));
  return app.useStaticAssets(PUBLIC);
}
