import { NextResponse } from 'next/server';

export const config = { matcher: ['/moved', '/alias'] };

export function proxy(request) {
  const target = new URL('/?name=Alan', request.url);
  const moved = request.nextUrl.pathname === '/moved';
  return moved ? NextResponse.redirect(target) : NextResponse.rewrite(target);
}
