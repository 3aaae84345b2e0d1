import { redirect } from 'next/navigation';

async function greet() {
  'use server';
  redirect('/?name=Grace');
}

export default async function Page({ searchParams }) {
  const { name } = await searchParams;
  return (
    <form action={greet}>
      <h1>{`Hello, ${name}`}</h1>
    </form>
  );
}
